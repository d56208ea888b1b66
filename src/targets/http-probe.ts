// The program behind `healthcheck: { http: URL }`.

import { programText, shellProgram } from "../container/programs.js";
import type { ExportJob } from "../export/job.js";
import { usageError } from "../failure.js";
import { generatedFile } from "../fileset/entry.js";
import { fileSetOf, inOrder } from "../fileset/file-set.js";
import { commandOf, HTTP_PROBE } from "../oci/container/healthcheck.js";
import type { ProcessSettings } from "../oci/container/process.js";
import type { Root } from "../root/root.js";
import type { Tools } from "../root/tools.js";
import { Rootfs } from "../rootfs/rootfs.js";

const ARCHITECTURES = ["amd64", "arm64"];
const FOLDER = "/.mkhere/probe";
const COMPILE = /* sh */ `mkdir -p "$2" && cd "$2" &&
printf '%s' "$3" | "$1/ld.so" --library-path "$1" "$1/tcc" -nostdlib -nostdinc -static -o probe -`;

export function needsHttpProbe({ healthcheck }: ProcessSettings): boolean {
  return healthcheck !== undefined && commandOf(healthcheck)[0] === HTTP_PROBE;
}

/** tcc is a download of 300 kB, where GCC is one of 50 MB. */
export function probeCompilerFor(arch: string): Tools {
  if (ARCHITECTURES.includes(arch))
    return { title: "the health check's compiler", packages: ["tcc"], isForImage: true, belongsInLock: true };
  throw usageError(
    `an http health check is for ${ARCHITECTURES.join(" and ")}, not for ${arch}`,
    "Give the health check a command, such as [busybox, wget, -q, --spider, URL], and export its program.",
  );
}

export async function withHttpProbe(job: ExportJob, process: ProcessSettings, root: Root): Promise<ExportJob> {
  if (!needsHttpProbe(process)) return job;
  const { DEBS, UNPACKED, filesMadeFrom } = await import("../root/tools.js");
  const steps = [
    shellProgram("unpack-program", "tcc", DEBS, UNPACKED),
    ["sh", "-c", COMPILE, "compile", UNPACKED, FOLDER, programText("http-probe.c")],
  ];
  const made = await filesMadeFrom(root, probeCompilerFor(root.spec.arch), { steps, folder: FOLDER });
  const how = "the health check's probe";
  const files = new Rootfs(job, how);
  for (const [, bytes] of made) files.add(generatedFile(HTTP_PROBE.slice(1), bytes, { how }));
  return { ...job, entries: inOrder(fileSetOf(files.entries)) };
}
