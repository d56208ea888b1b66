import { usageError } from "../../failure.js";
import type { OsTarget } from "../os-target.js";

// Every call of the command loads this file, so each target is imported on demand.
const LOADERS = new Map<string, () => Promise<OsTarget>>([
  ["oscommands", async () => (await import("./oscommands.js")).oscommands],
  ["osfiles", async () => (await import("./osfiles.js")).osfiles],
  ["oskernel", async () => (await import("./oskernel.js")).oskernel],
  ["oskernelmodules", async () => (await import("./oskernelmodules.js")).oskernelmodules],
  ["oslibraries", async () => (await import("./oslibraries.js")).oslibraries],
  ["ospackages", async () => (await import("./ospackages.js")).ospackages],
  ["osprograms", async () => (await import("./osprograms.js")).osprograms],
  ["osterminfo", async () => (await import("./osterminfo.js")).osterminfo],
]);

export const OS_TARGET_NAMES: readonly string[] = [...LOADERS.keys()];

export async function loadOsTarget(name: string): Promise<OsTarget> {
  const load = LOADERS.get(name);
  if (load === undefined) throw usageError(`${name} is not an OS target`, `They are: ${OS_TARGET_NAMES.join(", ")}.`);
  return load();
}
