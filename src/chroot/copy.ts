import { accessSync, chmodSync, constants, lstatSync, realpathSync, statSync } from "node:fs";
import type { RunningContainer } from "../container/running-container.js";
import type { Device } from "../engine/container.js";
import { encode } from "../export/formats/encode.js";
import { tar } from "../export/formats/tar.js";
import { Folder, type Place } from "../export/install/folder.js";
import { MkhereError, usageError } from "../failure.js";
import type { Entry } from "../fileset/entry.js";
import { checkEntryCount } from "../fileset/file-set.js";
import { metadataOfHost } from "../fileset/host-files.js";
import { SILENT } from "../reporter.js";
import { throughExec } from "../root/tar-source.js";

/** Where the copy is in the container. */
export const COPY = "/chroot";

const UNPACK = ["sh", "-c", /* sh */ 'mkdir -p "$1" && exec tar -x --numeric-owner --warning=none -C "$1"', "sh", COPY];

export function rootFolderOf(directory: string): Folder {
  if (!statSync(directory, { throwIfNoEntry: false })?.isDirectory()) {
    const remedy = directory.startsWith("-") ? "mkhere's chroot takes none of chroot's options. " : "";
    throw usageError(`${directory} is not a folder`, `${remedy}Usage: mkhere chroot DIR COMMAND...`);
  }
  const path = realpathSync.native(directory, "latin1");
  if (path === "/") throw usageError("chroot cannot work on / itself", "Name the folder that holds the new root.");
  return new Folder(path);
}

/** An ordinary user cannot make devices, so `>/dev/null` would leave a regular file in the folder. */
export function devicesFor(folder: Folder): Device[] {
  if (!folder.stat("/dev")?.isDirectory()) return [];
  const absent = ["/dev/null", "/dev/zero", "/dev/random", "/dev/urandom"].filter((path) => !folder.stat(path));
  return absent.map((path) => ({ source: path, target: COPY + path }));
}

export async function copyIn(running: RunningContainer, folder: Folder): Promise<void> {
  const modesToRestore = new Map<Place, number>();
  try {
    const entries = entriesOf(folder, modesToRestore);
    const job = { entries, source: throughExec(running), reporter: SILENT, signal: running.workspace.signal };
    await running.must({ command: UNPACK, input: encode(job, tar) }, `copy ${folder.describe("")} to the engine`);
  } finally {
    for (const [place, mode] of [...modesToRestore].reverse()) chmodSync(folder.onHost(place), mode);
  }
}

/** What its owner may not read is made readable, since root could read it. `modesToRestore` gets the real modes. */
function entriesOf(folder: Folder, modesToRestore: Map<Place, number>): Entry[] {
  const entries: Entry[] = [];
  const disk = folder.stat("")?.dev;
  const visit = (place: Place): void => {
    const entry = entryAt(folder, place);
    if (!entry) return;
    checkEntryCount(entries.push(entry), folder.describe(""));
    const needed = { file: constants.R_OK, directory: constants.R_OK | constants.X_OK }[entry.type as string];
    if (needed && !isAllowed(folder.onHost(place), needed)) {
      chmodSync(folder.onHost(place), entry.mode | (needed << 6));
      modesToRestore.set(place, entry.mode);
    }
    if (entry.type !== "directory") return;
    if (folder.stat(place)?.dev !== disk) {
      throw new MkhereError(
        `${folder.describe(place)} is a mount point, which chroot cannot copy`,
        "Unmount it first.",
      );
    }
    for (const name of folder.list(place)) visit(`${place}/${name}`);
  };
  visit("");
  return entries;
}

/** Undefined for a socket. For an ordinary user, everything is root's. */
function entryAt(folder: Folder, place: Place): Entry | undefined {
  const hostPath = folder.onHost(place);
  const stats = lstatSync(hostPath, { bigint: true });
  if (stats.isSocket()) return undefined;
  const metadata = metadataOfHost(stats, stats.isSymbolicLink() ? folder.linkAt(place) : undefined);
  return {
    ...metadata,
    ...(process.geteuid?.() !== 0 && { uid: 0, gid: 0 }),
    path: place.slice(1) || ".",
    content: stats.isFile() ? { in: "host", path: hostPath.toString("latin1") } : undefined,
    inode: stats.isFile() && stats.nlink > 1n ? `${stats.dev}:${stats.ino}` : undefined,
    origin: { kind: "added" },
    reason: { how: "in the new root" },
  };
}

function isAllowed(path: Buffer, access: number): boolean {
  try {
    accessSync(path, access);
    return true;
  } catch {
    return false;
  }
}
