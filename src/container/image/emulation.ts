import { architecture } from "../../engine/architectures.js";
import { MkhereError } from "../../failure.js";
import type { Workspace } from "../../home/workspace.js";
import { type PlatformImage, probeSucceeds } from "../launch.js";

export async function requireEmulation(workspace: Workspace, image: PlatformImage): Promise<void> {
  const { arch } = image;
  if (arch === (await workspace.engineArch())) return;
  if (await probeSucceeds(await workspace.engine(), image, ["true"])) return;
  throw new MkhereError(`the engine's machine cannot run programs for ${arch}`, emulationRemedy(arch));
}

export function emulationRemedy(arch: string): string {
  const enable = `update-binfmts --enable qemu-${architecture(arch).qemu}`;
  return `Enable emulation there. On Debian or Ubuntu: apt-get install qemu-user-static binfmt-support arch-test && ${enable}`;
}
