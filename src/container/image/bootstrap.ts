import { rmSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Engine } from "../../engine/engine.js";
import { codeOf, MkhereError } from "../../failure.js";
import type { Workspace } from "../../home/workspace.js";
import { proxyVariables } from "../../network/proxy.js";
import { during, type Step } from "../../reporter.js";
import { Transcript } from "../transcript.js";
import { emulationRemedy } from "./emulation.js";
import { layerInFile, loadLayer } from "./load-layer.js";

interface Base {
  readonly suite: string;
  readonly arch: string;
  readonly tag: string;
}

/** Makes a base image from Debian's packages, for where no registry can be reached. */
export async function bootstrap(workspace: Workspace, engine: Engine, base: Base): Promise<void> {
  const folder = workspace.home.have("tmp", `base-${base.suite}-${base.arch}`);
  try {
    await during(workspace.reporter, `bootstrapping Debian ${base.suite} for ${base.arch} (once)`, async (step) => {
      const path = join(folder, "layer.tar");
      await runMmdebstrap(workspace, base, path, step);
      await loadLayer(engine, await layerInFile(path), base);
    });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

async function runMmdebstrap(workspace: Workspace, { suite, arch }: Base, layer: string, step: Step): Promise<void> {
  const { execa } = await import("execa");
  const { variables } = workspace.settings;
  const options = ["--verbose", "--variant=minbase", "--format=tar", "--skip=output/dev", `--architectures=${arch}`];
  // It writes to a pipe, so it ends if mkhere is killed. Its own process group lets us signal its children too.
  const mmdebstrap = execa("mmdebstrap", [...options, "--", suite, "-"], {
    // It needs the system's chroot, and a mkhere directory's bin/chroot may be first on PATH.
    env: {
      ...variables,
      ...proxyVariables(workspace.host, "host"),
      PATH: `/usr/sbin:/sbin:${variables.PATH ?? "/usr/bin:/bin"}`,
    },
    extendEnv: false,
    stdin: "ignore",
    stdout: { file: layer },
    buffer: false,
    detached: true,
    reject: false,
  });
  const interrupt = (): void => void (mmdebstrap.pid && process.kill(-mmdebstrap.pid, "SIGINT"));
  workspace.signal.addEventListener("abort", interrupt);
  const transcript = new Transcript(step);
  mmdebstrap.stderr.on("data", (bytes) => transcript.add({ channel: 2, bytes }));
  const result = await mmdebstrap;
  workspace.signal.removeEventListener("abort", interrupt);
  workspace.signal.throwIfAborted();
  if (codeOf(result) === "ENOENT") {
    throw new MkhereError(
      `there is no base image for ${suite}, and no mmdebstrap to make one`,
      "Let the engine pull it, name a local image with --image, or install mmdebstrap and debian-archive-keyring.",
    );
  }
  if (!result.failed && statSync(layer).size > 0) return;
  const needsEmulation = /can neither be executed|arch-test|binfmt/.test(transcript.tail);
  throw new MkhereError(
    `mmdebstrap could not bootstrap ${suite} for ${arch}${transcript.tail}`,
    needsEmulation ? emulationRemedy(arch) : transcript.remedy("Check the suite's name and the network."),
  );
}
