import { createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { sha256 } from "../../digest.js";
import { MkhereError } from "../../failure.js";
import { toBuffer } from "../../fileset/bytes.js";
import { isPlain, walkHost } from "../../fileset/host-files.js";
import type { LockedSource } from "../../lock/format.js";
import type { Package } from "../package.js";
import { downloadFoldersOf } from "../package.js";
import { holdsAnyFile } from "../source/state.js";
import { lockFileOf } from "./pins.js";

/**
 * A recipe's own `do_update` cannot be told what to fetch, so the lock file has the hash of what it left: in
 * the source folder or, if that is empty, among its downloads. Throws if that is not what `wanted` says.
 */
export function checkHookSource(pkg: Package, stage: string, wanted: LockedSource | undefined): LockedSource {
  const downloads = downloadFoldersOf(pkg).map((name) => pkg.place.home.path("dl", name));
  const hash = createHash("sha256");
  for (const folder of holdsAnyFile(stage) ? [stage] : downloads.filter(existsSync)) {
    for (const { path, hostPath, stats, link } of walkHost(folder, ".git").filter(isPlain)) {
      if (stats.isDirectory()) continue;
      const content = link ?? `${stats.mode & 0o100} ${sha256(readFileSync(toBuffer(hostPath)))}`;
      hash.update(`${path}\0${content}\0`, "latin1");
    }
  }
  const found = hash.digest("hex");
  if (wanted?.kind !== "hook" || wanted.sha256 === found) return { kind: "hook", sha256: found };
  throw new MkhereError(
    `${pkg.name}: what do_update fetched has the wrong hash: its SHA-256 is ${found}, and ${lockFileOf(pkg)?.path} has ${wanted.sha256}`,
    "The source was left as it was. If you trust the new one, run `update lock`.",
  );
}
