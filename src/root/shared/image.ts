import { readFileSync } from "node:fs";
import { haveBase } from "../../container/image/base-image.js";
import { type PlatformImage, probeSucceeds } from "../../container/launch.js";
import { Transcript } from "../../container/transcript.js";
import type { ResolvedRootSpec } from "../../debian/spec.js";
import { sha256 } from "../../digest.js";
import type { ImageBuild } from "../../engine/engine.js";
import { MkhereError, messageOf } from "../../failure.js";
import { offlineError, type Workspace } from "../../home/workspace.js";
import { installedPath } from "../../installation.js";
import { proxyVariables } from "../../network/proxy.js";
import { during } from "../../reporter.js";

const INTERRUPTED = /(aborted|cancell?ed|socket hang up|ECONNRESET|\b137|\b143)$/;

export function dockerfileDigest(dockerfile = "Dockerfile"): string {
  return sha256(readFileSync(installedPath("images", dockerfile)));
}

/**
 * The image of a build root, which all homes share, and the network for its containers.
 * `previous` is the image of the container that is being replaced.
 */
export async function haveToolchainImage(
  workspace: Workspace,
  spec: ResolvedRootSpec,
  previous?: string,
): Promise<{ image: string; network?: string }> {
  const { arch } = spec;
  const engine = await workspace.engine();
  const { network, ...base } = await haveBase(workspace, spec);
  const tagFor = (id: string): string =>
    `localhost/mkhere-root:${arch}-${sha256(id + dockerfileDigest()).slice(0, 12)}`;
  // A root that 0.1.0 made directly on a slim base stays there: a newer toolchain would outdate its builds.
  const stays = previous === tagFor(base.image) && (await engine.image(previous));
  const BASE = stays ? base.image : await withExcludedFiles(workspace, base, network);
  const tag = tagFor(BASE);
  if (!(await engine.image(tag))) {
    const title = `installing the toolchain for ${spec.image ?? spec.suite} (once)`;
    await buildImage(workspace, { dockerfile: "Dockerfile", title, tag, arch, network, args: { BASE } });
  }
  return { image: tag, network: workspace.settings.network ?? network };
}

/** For a second container like one of this image, which is built again if it was removed with `docker rmi --force`. */
export async function imageOf(workspace: Workspace, spec: ResolvedRootSpec, image: string): Promise<string> {
  return (await (await workspace.engine()).image(image)) ? image : (await haveToolchainImage(workspace, spec)).image;
}

/** The id of the base with the files that dpkg's `path-exclude` dropped, which is the base itself unless it is slim. */
async function withExcludedFiles(workspace: Workspace, base: PlatformImage, network?: string): Promise<string> {
  const { image, arch } = base;
  const engine = await workspace.engine();
  const dockerfile = "unslim.Dockerfile";
  const tag = `localhost/mkhere-base:${arch}-full-${sha256(image + dockerfileDigest(dockerfile)).slice(0, 12)}`;
  const restored = await engine.image(tag);
  if (restored) return restored.id;
  if (!(await probeSucceeds(engine, base, ["grep", "-rqs", "^path-exclude", "/etc/dpkg"]))) return image;
  const title = "restoring the files that the slim base image leaves out (once)";
  await buildImage(workspace, { dockerfile, title, tag, arch, network, args: { BASE: image } }, (line) => {
    const name = /^Reinstallation of (\S+) is not possible/.exec(line)?.[1];
    if (name)
      workspace.reporter.note(`the mirror has no ${name}, so its files that the base image leaves out stay missing`);
  });
  return (await engine.image(tag))?.id ?? tag;
}

/** Builds one of the Dockerfiles in images/. */
async function buildImage(
  workspace: Workspace,
  { dockerfile, title, ...build }: Omit<ImageBuild, "context"> & { dockerfile: string; title: string },
  onLine?: (line: string) => void,
): Promise<void> {
  if (workspace.settings.offline) throw offlineError(`packages for ${title}`);
  const { host } = workspace;
  const engine = await workspace.engine();
  const [{ pack }, { withAuthorities }] = await Promise.all([import("tar-stream"), import("../../container/trust.js")]);
  const [text, trust] = withAuthorities(readFileSync(installedPath("images", dockerfile), "utf8"), host);
  const files = pack();
  files.entry({ name: "Dockerfile" }, text);
  files.finalize();
  const context = files as unknown as NodeJS.ReadableStream;
  const args = { ...build.args, ...trust, ...proxyVariables(host, "container") };
  await during(workspace.reporter, title, async (step) => {
    const transcript = new Transcript(step);
    try {
      await engine.buildImage({ ...build, context, args }, (line) => {
        transcript.line(line);
        onLine?.(line);
      });
    } catch (error) {
      workspace.signal.throwIfAborted();
      const cause = messageOf(error).replace(
        /The command .* returned|building at STEP .*: while/s,
        "a step ended with",
      );
      const remedy = INTERRUPTED.test(cause)
        ? "The engine or its container was stopped, or ran out of memory. Run the command again."
        : "The image must be Debian-based, and containers must reach its mirror: try --network host.";
      throw new MkhereError(cause + transcript.tail, transcript.remedy(remedy));
    }
  });
}
