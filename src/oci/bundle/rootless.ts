import { existsSync, readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { unlessFailing } from "../../failure.js";

interface IdMapping {
  readonly containerID: number;
  readonly hostID: number;
  readonly size: number;
}

/** A caller who is not root. They are the container's root, and their subordinate ids are its other users. */
export interface Rootless {
  readonly uid: number;
  readonly gid: number;
  readonly uidMappings: readonly IdMapping[];
  readonly gidMappings: readonly IdMapping[];
}

export function rootlessCaller(): Rootless | undefined {
  const uid = process.geteuid?.() ?? 0;
  const gid = process.getegid?.() ?? 0;
  if (uid === 0) return undefined;
  // The tools map nothing for an id that has no account.
  const names = unlessFailing(() => [userInfo().username, `${uid}`]) ?? [];
  const mappings = (own: number, file: string, tool: string): IdMapping[] => {
    // Without that tool, a runtime refuses a bundle that maps more than one id.
    const canMap = process.env.PATH?.split(":").some((folder) => existsSync(join(folder, tool)));
    return mappingsOf(own, canMap && existsSync(file) ? readFileSync(file, "utf8") : "", names);
  };
  return {
    uid,
    gid,
    uidMappings: mappings(uid, "/etc/subuid", "newuidmap"),
    gidMappings: mappings(gid, "/etc/subgid", "newgidmap"),
  };
}

/** `table` has lines of USER:FIRST:COUNT. The kernel refuses ranges that overlap. */
export function mappingsOf(own: number, table: string, names: readonly string[]): IdMapping[] {
  const mappings = [{ containerID: 0, hostID: own, size: 1 }];
  let containerID = 1;
  for (const [, name = "", first, count] of table.matchAll(/^([^:\n]+):(\d+):([1-9]\d*)$/gm)) {
    const hostID = Number(first);
    const size = Number(count);
    const overlaps = mappings.some((other) => hostID < other.hostID + other.size && other.hostID < hostID + size);
    if (!names.includes(name) || overlaps) continue;
    mappings.push({ containerID, hostID, size });
    containerID += size;
  }
  return mappings;
}
