import { sha256 } from "../../digest.js";
import { architecture } from "../../engine/architectures.js";
import type { Engine } from "../../engine/engine.js";
import { asMkhereError, MkhereError } from "../../failure.js";
import { offlineError, type Workspace } from "../../home/workspace.js";
import { type PlatformImage, probeSucceeds, requireContainers } from "../launch.js";
import { bootstrap } from "./bootstrap.js";
import { requireEmulation } from "./emulation.js";

export interface BaseChoice {
  readonly suite: string;
  readonly arch: string;
  /** Debian's official one for the suite if unset. */
  readonly image?: string;
}

/** The base image without a toolchain, and a network on which its containers reach the mirror, whatever `--network` is. */
export async function haveBase(workspace: Workspace, spec: BaseChoice): Promise<PlatformImage & { network?: string }> {
  const base = { image: await haveBaseImage(workspace, await workspace.engine(), spec), arch: spec.arch };
  await requireEmulation(workspace, base);
  const named = workspace.settings.network;
  return { ...base, network: named && named !== "none" ? named : await defaultNetwork(workspace, base) };
}

/** The network for when the user names none: the engine's default, which is undefined, or `host` if it has no bridge. */
export async function defaultNetwork(workspace: Workspace, image: PlatformImage): Promise<string | undefined> {
  const engine = await workspace.engine();
  const names = await engine.networkNames();
  if (names.includes("host") && !names.includes("bridge")) return "host";
  // Podman lists its bridge even if the programs that set it up are missing.
  const { podman } = await engine.describe();
  if (!podman || (await probeSucceeds(engine, { ...image, network: undefined }, ["true"]))) return undefined;
  await requireContainers(engine, image);
  workspace.reporter.note("using the host's network, since Podman cannot set up its own");
  return "host";
}

/** The id of a base image for exactly this architecture: a local one, else a pulled one, else one bootstrapped here. */
export async function haveBaseImage(workspace: Workspace, engine: Engine, spec: BaseChoice): Promise<string> {
  const { suite, image, arch } = spec;
  const official = `debian:${suite}-slim`;
  const bootstrapped = `localhost/mkhere-base:${suite}-${arch}`;
  // Pulling another CPU's image by its usual name would take that name from the user's own.
  const ref =
    image ?? (arch === (await workspace.engineArch()) ? official : `${architecture(arch).namespace}/${official}`);

  const findBootstrapped = async (): Promise<string | undefined> => {
    const found = await engine.image(bootstrapped);
    return found?.arch === arch ? found.id : undefined;
  };

  // A pull for another architecture moves the name for a moment.
  return workspace.locks.holding([{ on: `the base image ${ref}` }], async () => {
    const local = (await findLocal(engine, ref, arch)) ?? (image ? undefined : await findBootstrapped());
    if (local) return local;
    if (workspace.settings.offline) throw offlineError(`the base image ${ref}`);
    const pulled = await pull(workspace, engine, ref, arch).catch(asMkhereError);
    workspace.signal.throwIfAborted();
    if (typeof pulled === "string") return pulled;
    if (image) throw await unavailable(engine, image, arch, pulled);

    workspace.reporter.note(
      `the engine has no ${ref}, and ${pulled.message}: bootstrapping Debian with mmdebstrap instead`,
    );
    await bootstrap(workspace, engine, { suite, arch, tag: bootstrapped });
    const made = await findBootstrapped();
    if (made) return made;
    throw new MkhereError(`the engine loaded ${bootstrapped}, but does not have it`, "Run `mkhere doctor`.");
  });
}

/**
 * In the containerd store, a name can stand for several architectures. Docker's builder then takes the engine's own,
 * or fails for lack of it, whatever platform it is given. So another one is first copied to an image of its own.
 */
async function findLocal(engine: Engine, ref: string, arch: string): Promise<string | undefined> {
  const found = await engine.image(ref);
  if (!found) return undefined;
  if (found.arch === arch && arch === (await engine.describe()).arch) return found.id;
  const name = copyNameOf(found.id, arch);
  const copy = await engine.image(name);
  if (copy) return copy.id;
  if ((await engine.info()).hasContainerdStore) return (await engine.copyPlatform({ image: found.id, arch }, name))?.id;
  return found.arch === arch ? found.id : undefined;
}

/** Where the `arch` counterpart of an image is kept. */
function copyNameOf(id: string, arch: string): string {
  return `localhost/mkhere-base:${arch}-${sha256(id).slice(0, 12)}`;
}

/** Returns the id. If the engine has another architecture under that name, the name stays with it. */
async function pull(workspace: Workspace, engine: Engine, ref: string, arch: string): Promise<string> {
  if (workspace.settings.pull === "never")
    throw new MkhereError("pulling is turned off", "Pull or load it yourself first.");
  const { pullImage } = await import("./pull.js");
  const before = await engine.image(ref);
  await pullImage(workspace, ref, arch);
  const id = await findLocal(engine, ref, arch);
  if (before && before.id !== (await engine.image(ref))?.id && !ref.includes("@")) {
    if (id) await engine.tagImage(id, copyNameOf(before.id, arch));
    await engine.tagImage(before.id, ref);
  }
  if (id) return id;
  throw new MkhereError(`its registry has none for ${arch}`, "Choose another image.");
}

async function unavailable(engine: Engine, image: string, arch: string, why: MkhereError): Promise<MkhereError> {
  const other = await engine.image(image);
  if (!other) return new MkhereError(`the engine has no image ${image}, and ${why.message}`, why.remedy);
  return new MkhereError(
    `${image} is for ${other.arch}, not ${arch}, and ${why.message}`,
    `Pass --arch ${other.arch}, or name an image for ${arch}.`,
  );
}
