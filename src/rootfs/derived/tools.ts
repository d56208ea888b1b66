import { buffer } from "node:stream/consumers";
import { sha256 } from "../../digest.js";
import { encode } from "../../export/formats/encode.js";
import { tar } from "../../export/formats/tar.js";
import { MkhereError } from "../../failure.js";
import { type Entry, FIXED_MTIME, generatedLink } from "../../fileset/entry.js";
import { fileSetOf, inOrder } from "../../fileset/file-set.js";
import { cachedRead, type FileReader } from "../../fileset/file-tree.js";
import { type BytePath, nameOf, parentOf, toText } from "../../fileset/paths.js";
import { entryOf, resolvePath } from "../../fileset/resolve.js";
import { moduleName, parseModuleIndex } from "../../os/kernel/module-index.js";
import { during } from "../../reporter.js";
import { INSTALL_FIRST, someOf } from "../../wording.js";
import type { Derivation } from "./derivation.js";

const NOT_FOUND = 127;

/** Unpacks the inputs in a new folder, runs a tool there, and prints the name and the Base64 of each file that it made. */
const IN_SCRATCH_FOLDER = /* sh */ `set -e
  scratch=$(mktemp -d); trap 'rm -rf "$scratch"' EXIT; cd "$scratch"
  tar -x --no-same-owner
  [ -e lib ] || ln -s usr/lib lib
  for folder in /usr/lib/*/glib-2.0; do PATH=$PATH:$folder; done
  LC_ALL=C sh -c "$0" sh "$1" >&2
  find "$1" -type f -newermt @${FIXED_MTIME} -printf '%p\\0' -exec base64 -w0 {} ';' -printf '\\0'`;

/** Has the build root's tool make the index. `script` gets the index's folder as `$1`, relative to the current one. */
export function madeBy(packageName: string, script: string): (derivation: Derivation) => Promise<void> {
  return async (derivation) => {
    const { job, files, excludes, index, own } = derivation;
    const { status, stdout, stderr } = await runTool(derivation, script);
    if (status === NOT_FOUND) {
      return warnOf(derivation, `Its tool is in ${packageName}, which the build root lacks. ${INSTALL_FIRST}`);
    }
    // The tools skip a file that they cannot read, and succeed.
    const complaints = stderr.split("\n").filter((line) => own.some(({ path }) => line.includes(toText(nameOf(path)))));
    if (complaints.length > 0) {
      job.reporter.warn(
        `${toText(index)} may lack a file: ${complaints.join("\n")}`,
        "Mend that file, or leave it out.",
      );
    }
    for (const [, path = "", base64 = ""] of stdout.toString("latin1").matchAll(/([^\0]+)\0([^\0]*)\0/g)) {
      if (!excludes(path)) files.rewrite(path, Buffer.from(base64, "base64").toString("latin1"));
    }
  };
}

export function outdated(tool: string): (derivation: Derivation) => void {
  return (derivation) => warnOf(derivation, `Otherwise make it with ${tool}, and add it too.`);
}

/** Also takes those of Debian's modules that the new ones need. */
export async function updateModuleIndex(derivation: Derivation): Promise<void> {
  const { files, root, excludes, index, own } = derivation;
  await madeBy("kmod", /* sh */ 'depmod -b . "${1##*/}"')(derivation);
  const folder = parentOf(index);
  const dep = await files.read(index);
  const softdep = await files.read(`${folder}/modules.softdep`);
  const { modules, lookUp } = parseModuleIndex({ dep, softdep });
  const wanted = new Map(own.map(({ path }) => [moduleName(path), path]));
  for (const [name, by] of wanted) {
    const { hard = [], soft = [] } = modules.get(name) ?? {};
    for (const needed of [...hard, ...soft.flatMap(lookUp)].flatMap((one) => modules.get(one) ?? [])) {
      const path = `${folder}/${needed.path}`;
      const found = files.find(path) || excludes(path) ? undefined : await resolvePath(root.tree.files, `/${path}`);
      if (found === undefined) continue;
      files.add({ ...entryOf(root.tree, found.path, found.metadata, { how: "needed by", by }), path });
      wanted.set(needed.name, path);
    }
  }
}

/** The tool sees the build root's inputs too, as links, so that the index covers all that Debian's did. */
async function runTool({ job, files, root, index, isInput, own }: Derivation, script: string) {
  const folder = parentOf(index);
  const present = own.flatMap(({ path }) => {
    const file = files.find(path);
    return file?.type === "file" ? [{ ...file, path, inode: undefined, mtime: FIXED_MTIME }] : [];
  });
  const archiveOf = (entries: readonly Entry[]) => buffer(encode({ ...job, entries }, tar));
  const run = async (reader: FileReader) => {
    // Read through `reader`, so that the result is made again once packages have changed.
    const [inRoot] = await Promise.all([inputsIn(reader, folder, isInput), reader.digest("/var/lib/dpkg/status")]);
    const input = await archiveOf(inOrder(fileSetOf([...inRoot, ...present])));
    const result = await during(job.reporter, `making ${toText(index)}`, () =>
      root.capture(["sh", "-c", IN_SCRATCH_FOLDER, script, toText(folder)], input),
    );
    if (result.status === 0 || result.status === NOT_FOUND) return result;
    throw new MkhereError(
      `cannot make ${toText(index)} with ${namesOf(own)}: ${result.stderr.trim()}`,
      "Mend those files, or leave the index out with --exclude.",
    );
  };
  return cachedRead(root.tree, [script, [index, sha256(await archiveOf(present))]], run);
}

async function inputsIn(root: FileReader, folder: BytePath, isInput: Derivation["isInput"]): Promise<Entry[]> {
  const found = await resolvePath(root, `/${folder}`);
  const names = found?.metadata.type === "directory" ? [...(await root.walk(found.path)).keys()] : [];
  const paths = names.map((name) => `${folder}/${name}`).filter(isInput);
  return paths.map((path) => generatedLink(path, `/${path}`, { how: "in the build root" }));
}

function warnOf({ job, files, index, own }: Derivation, remedy: string): void {
  const problem = files.find(index) ? "is out of date: it does not cover" : "is missing, which would cover";
  job.reporter.warn(
    `${toText(index)} ${problem} ${namesOf(own)}`,
    `To do without it, name it with --exclude. ${remedy}`,
  );
}

function namesOf(entries: readonly Entry[]): string {
  return someOf(entries.map(({ path }) => toText(path)));
}
