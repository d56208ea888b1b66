// Which image a name stands for in this call. The engine is asked every time, since a tag can move at any moment.

import { isDeepStrictEqual } from "node:util";
import { haveBaseImage } from "../../container/image/base-image.js";
import type { ResolvedRootSpec } from "../../debian/spec.js";
import type { LocalImage } from "../../engine/engine.js";
import { asMkhereError, MkhereError } from "../../failure.js";
import type { Workspace } from "../../home/workspace.js";
import type { LockFile } from "../../lock/lock-file.js";
import { sectionKeyOf } from "../../lock/root-lock.js";
import { parseReference, repositoryOf, withDigest } from "../../registry/reference.js";

export interface Identified {
  readonly image: LocalImage;
  readonly digest: string;
}

/** The lock file's image if it has one, else the engine's, else a pulled one. */
export async function identify(
  workspace: Workspace,
  spec: ResolvedRootSpec,
  ref: string,
  lockFile: LockFile | undefined,
): Promise<Identified> {
  const engine = await workspace.engine();
  const have = async (name: string): Promise<LocalImage> => {
    const image = await engine.image(await haveBaseImage(workspace, engine, { ...spec, image: name }));
    if (image) return image;
    throw new MkhereError(`the image ${name} was removed during this call`, "Run the command again.");
  };
  const locked = lockFile?.data.roots[sectionKeyOf(spec)]?.image;
  const tagged = await engine.image(ref);
  const isLocked = (image?: LocalImage) => image && [image.id, ...digestsOf(image, ref)].includes(locked ?? "");

  if (!lockFile || locked === undefined || lockFile.isUpdating) {
    if (spec.isDraft && mayPull(workspace, ref) && (!tagged || (isLocked(tagged) && digestsOf(tagged, ref)[0]))) {
      const digest = await (await import("../../container/image/pull.js")).digestInRegistry(workspace, ref);
      return { image: await have(withDigest(ref, digest)), digest };
    }
    // A tag that the user has moved since is the update.
    if (tagged && isLocked(tagged) && digestsOf(tagged, ref)[0]) await pullNewer(workspace, ref, tagged.arch);
    const image = await have(ref);
    // For another CPU, `have` may give a copy, which no registry knows.
    const [digest = image.id] = digestsOf(image, ref);
    const isCopy = digest === image.id && spec.arch !== (await workspace.engineArch());
    const named = isCopy ? await engine.image(ref) : undefined;
    return { image, digest: (named && digestsOf(named, ref)[0]) ?? digest };
  }
  if (isLocked(tagged)) return { image: await have(ref), digest: locked };

  const moved = `the engine's ${ref} is not the image that ${lockFile.path} holds`;
  if (tagged?.arch === spec.arch && digestsOf(tagged, ref).length === 0) {
    // It was built here, so the lock file's image would be an older build of the user's own.
    throw new MkhereError(moved, "Run `update lock` to take the new one.");
  }
  const image = await have((await engine.image(locked)) ? locked : withDigest(ref, locked)).catch((error) => {
    const { message, remedy = "" } = asMkhereError(error);
    throw new MkhereError(`${lockFile.path} fixes ${ref}: ${message}`, `${remedy} Or run \`update lock\`.`.trim());
  });
  if (tagged?.arch === spec.arch)
    workspace.reporter.warn(`${moved}, so it is not used`, "Run `update lock` to take it.");
  return { image, digest: locked };
}

function mayPull({ settings }: Workspace, ref: string): boolean {
  return settings.pull !== "never" && !settings.offline && parseReference(ref).digest === undefined;
}

async function pullNewer(workspace: Workspace, ref: string, arch: string): Promise<void> {
  const { reporter, signal } = workspace;
  if (!mayPull(workspace, ref)) return;
  const { pullImage } = await import("../../container/image/pull.js");
  await pullImage(workspace, ref, arch).catch((error) => {
    signal.throwIfAborted();
    const { message, remedy } = asMkhereError(error);
    reporter.warn(`keeping the engine's ${ref}, since no newer one can be pulled: ${message}`, remedy);
  });
}

/** The digests that the image has in the repository of `ref`. Podman spells a short name out. */
function digestsOf({ repoDigests }: LocalImage, ref: string): string[] {
  const inRepository = repoDigests.filter((one) => isDeepStrictEqual(repositoryOf(one), repositoryOf(ref)));
  const digests = inRepository.flatMap((one) => parseReference(one).digest ?? []).sort();
  const named = digests.filter((digest) => digest === parseReference(ref).digest);
  return [...named, ...digests];
}
