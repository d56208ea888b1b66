import type { FileReader } from "../../fileset/file-tree.js";
import type { BytePath } from "../../fileset/paths.js";
import { readWhole } from "../tables.js";

/** dpkg puts every package's file at `to` instead, except that of the package `by`. */
export interface Diversion {
  readonly to: BytePath;
  /** Undefined for a local diversion, which the image made and no package did. */
  readonly by?: string;
}

/** Keyed by the diverted path, as packages list it. */
export type Diversions = ReadonlyMap<BytePath, Diversion>;

export async function readDiversions(files: FileReader): Promise<Diversions> {
  const lines = (await readWhole(files, "/var/lib/dpkg/diversions")).split("\n");
  const diversions = new Map<BytePath, Diversion>();
  for (let at = 0; at + 2 < lines.length; at += 3) {
    const [from, to, by] = lines.slice(at, at + 3);
    if (from?.startsWith("/") && to?.startsWith("/") && by) diversions.set(from, by === ":" ? { to } : { to, by });
  }
  return diversions;
}

/** The diversion that moved a package's file, if one did. */
export function diversionOf(diversions: Diversions, path: BytePath, packageName: string): Diversion | undefined {
  const diversion = diversions.get(path);
  return diversion?.by === packageName ? undefined : diversion;
}
