import { linkSync, mkdirSync, readFileSync, realpathSync, renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { fingerprint } from "../digest.js";
import { codeOf, MkhereError, messageOf } from "../failure.js";
import { writeWhole } from "./records.js";

const FORMAT = 1;
const FORMAT_FILE = "format.json";

/** The folder that holds sources, builds and caches. docs/architecture.md has its layout. */
export class Home {
  private constructor(readonly folder: string) {}

  static open(folder: string): Home {
    try {
      const format = formatOf(folder) ?? writeFormatFile(folder);
      if (format <= FORMAT) return new Home(realpathSync(folder));
      throw new MkhereError(
        `the home ${folder} has format ${format}, and this mkhere knows only up to ${FORMAT}`,
        "Upgrade mkhere, or choose another home with --home.",
      );
    } catch (error) {
      if (error instanceof MkhereError) throw error;
      throw new MkhereError(`cannot use ${folder} as the home: ${messageOf(error)}`, "Choose another with --home.");
    }
  }

  path(...parts: string[]): string {
    return join(this.folder, ...parts);
  }

  /** Like `path`, for a folder that is made if it is missing. */
  have(...parts: string[]): string {
    const path = this.path(...parts);
    mkdirSync(path, { recursive: true });
    return path;
  }
}

/** An id that differs for a copy of the home and for a new home at the same path, so that neither uses its containers. */
export function homeIdentityOf(folder: string): string | undefined {
  const stats = statSync(join(folder, FORMAT_FILE), { bigint: true, throwIfNoEntry: false });
  return stats && fingerprint([folder, `${stats.ino} ${stats.mtimeNs}`]).slice(0, 12);
}

function formatOf(folder: string): number | undefined {
  const path = join(folder, FORMAT_FILE);
  try {
    const { format } = JSON.parse(readFileSync(path, "utf8"));
    if (Number.isInteger(format)) return format;
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    if (codeOf(error) !== undefined) throw error;
  }
  // Keep the unreadable file: it may belong to another program.
  try {
    renameSync(path, `${path}.unreadable-${Date.now()}`);
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
  }
  return undefined;
}

/** Never replaces the file, whose inode is the home's identity: several calls may start on a new home at once. */
function writeFormatFile(folder: string): number {
  const path = join(folder, FORMAT_FILE);
  const draft = `${path}.${process.pid}`;
  const content = `${JSON.stringify({ format: FORMAT })}\n`;
  writeWhole(draft, content);
  try {
    linkSync(draft, path);
  } catch (error) {
    if (codeOf(error) !== "EEXIST") writeWhole(path, content); // A disk without hard links.
  } finally {
    rmSync(draft);
  }
  return FORMAT;
}
