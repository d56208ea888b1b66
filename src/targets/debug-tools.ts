// What `--debug` adds to an image.

import { createHash } from "node:crypto";
import { shellProgram } from "../container/programs.js";
import { type Entry, generatedFile } from "../fileset/entry.js";
import { DEBUG_PROGRAM, DEBUG_REASON } from "../oci/container/debug-layer.js";
import type { DebugTools } from "../oci/container/process.js";
import { identityOf, parseStatus } from "../os/dpkg/status.js";
import { copyrightPathOf } from "../os/packages/copyright.js";
import { RECORDS } from "../os/packages/package-records.js";
import type { Root } from "../root/root.js";
import { DEBS, filesMadeFrom, type Tools, UNPACKED } from "../root/tools.js";

/** It needs no library, so it works in any image, and changes nothing for the image's own programs. */
const PACKAGE = "busybox-static";

export const DEBUG_TOOLS: Tools = { title: "the tools of --debug", packages: [PACKAGE], isForImage: true };

export async function haveDebugTools(root: Root): Promise<DebugTools> {
  const tools = { ...DEBUG_TOOLS, belongsInLock: root.workspace.settings.locked };
  const steps = [shellProgram("unpack-busybox", DEBS, UNPACKED)];
  const unpacked = new Map(await filesMadeFrom(root, tools, { steps, folder: UNPACKED }));
  const bytesOf = (name: string): Buffer => unpacked.get(name) as Buffer;

  const [identity] = parseStatus(String(bytesOf("record"))).map(identityOf);
  const file = (path: string, bytes: Buffer, mode = 0o644): Entry => ({
    ...generatedFile(path, bytes, DEBUG_REASON, mode),
    origin: { kind: "os", package: identity },
  });
  const program = DEBUG_PROGRAM.slice(1);
  const md5sums = `${createHash("md5").update(bytesOf("busybox")).digest("hex")}  ${program}\n`;
  return {
    files: [
      file(program, bytesOf("busybox"), 0o755),
      file(copyrightPathOf(PACKAGE), bytesOf("copyright")),
      file(`${RECORDS}/${PACKAGE}`, bytesOf("record")),
      file(`${RECORDS}/${PACKAGE}.md5sums`, Buffer.from(md5sums)),
    ],
    commands: String(bytesOf("commands")).trim().split("\n"),
  };
}
