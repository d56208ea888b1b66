import { closeSync, existsSync, openSync, unlinkSync } from "node:fs";
import { toBuffer } from "../../fileset/paths.js";
import { partialName } from "../output/partial.js";

/** Finds out by creating a file in the folder. */
export function ignoresCase(folder: Buffer): boolean {
  const name = `/${partialName()}`;
  const probe = Buffer.concat([folder, toBuffer(name)]);
  try {
    closeSync(openSync(probe, "wx"));
  } catch {
    // Perhaps only a subfolder is writable. If none is, the first real write reports that.
    return process.platform === "darwin";
  }
  const found = existsSync(Buffer.concat([folder, toBuffer(name.toUpperCase())]));
  unlinkSync(probe);
  return found;
}

/** The form in which such a disk compares names. It also equates composed and decomposed letters. */
export function foldCase(name: string): string {
  return name.normalize("NFD").toLowerCase();
}
