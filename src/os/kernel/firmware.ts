import { type BytePath, toText } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";
import type { FileCollector } from "../files/collector.js";
import { expandGlob, namesIn } from "../files/globs.js";
import type { OsRoot } from "../os-target.js";
import { damagedRoot } from "../tables.js";

const FIRMWARE = "/lib/firmware";
/** Keeps a command line well below the kernel's limit. */
const MODULES_PER_CALL = 1000;

/** Adds the installed firmware that these modules request. `modules` are real paths. */
export async function addFirmware(
  collector: FileCollector,
  root: OsRoot,
  release: string,
  modules: readonly BytePath[],
): Promise<void> {
  const { files } = collector;
  // Reading compressed modules needs modinfo. Skip that in the usual case, where no firmware is installed.
  if ((await namesIn(files, FIRMWARE)).length === 0) return;
  const folders = [`${FIRMWARE}/updates/${release}`, `${FIRMWARE}/updates`, `${FIRMWARE}/${release}`, FIRMWARE];

  const locate = async ({ module, name }: FirmwareRequest) => {
    // The kernel tries every folder for the plain file before it tries compressed ones.
    const tried = ["", ".zst", ".xz"].flatMap((ending) => folders.map((folder) => `${folder}/${name}${ending}`));
    const paths = (await Promise.all(tried.map((pattern) => expandGlob(files, pattern)))).find((one) => one.length > 0);
    return Promise.all((paths ?? []).map(async (path) => ({ module, found: await resolvePath(files, path) })));
  };
  for (let at = 0; at < modules.length; at += MODULES_PER_CALL) {
    const requests = await firmwareRequests(root, modules.slice(at, at + MODULES_PER_CALL));
    for (const { module, found } of (await Promise.all(requests.map(locate))).flat()) {
      if (found) collector.addResolved(found, { reason: { how: "firmware of", by: module.slice(1) } });
    }
  }
}

interface FirmwareRequest {
  readonly module: BytePath;
  /** A name, or a glob. */
  readonly name: string;
}

async function firmwareRequests(root: OsRoot, modules: readonly BytePath[]): Promise<FirmwareRequest[]> {
  const { status, stdout, stderr } = await root.capture(["modinfo", "--", ...modules.map(toText)]);
  if (status !== 0) {
    throw damagedRoot(`oskernelmodules: modinfo cannot tell what firmware the modules need: ${stderr.trim()}`);
  }
  const requests: FirmwareRequest[] = [];
  let module = "";
  for (const [, field, value = ""] of stdout.toString("latin1").matchAll(/^(filename|firmware): +(.+)$/gm)) {
    if (field === "filename") module = value;
    else requests.push({ module, name: toText(value) });
  }
  return requests;
}
