import { MkhereError } from "../../failure.js";
import type { FileReader } from "../../fileset/file-tree.js";
import { type BytePath, fromText, partsOf, toText } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";
import type { Reporter } from "../../reporter.js";
import { INSTALL_FIRST, nearest } from "../../wording.js";
import { FileCollector } from "../files/collector.js";
import { type DebianFiles, debianFiles } from "../files/container-files.js";
import { expandGlob, isGlob, namesIn } from "../files/globs.js";
import { flavourLines, type OsTarget } from "../os-target.js";

const REASON = { how: "listed by osfiles" };

export const osfiles: OsTarget = {
  async select({ choice, reporter, root }) {
    const lines = flavourLines(choice.flavour).map((line) => (line.startsWith("/") ? line : `/${line}`));
    if (lines.length === 0) return new Map();
    const container = (await root()).files;
    const files = await debianFiles(container);
    const collector = new FileCollector(files);
    const matches = await Promise.all(lines.map(async (line) => ({ line, paths: await expandGlob(files, line) })));
    for (const { line, paths } of matches) {
      if (paths.length > 0) continue;
      if (isGlob(line)) reporter.warn(`osfiles: nothing in the build root matches ${line}`, INSTALL_FIRST);
      else await addHiddenFile(line, { container, files, collector, reporter });
    }
    await warnOfDanglingLinks(
      lines.filter((line) => !isGlob(line)),
      files,
      reporter,
    );
    await collector.addDeeply(
      matches.flatMap(({ paths }) => paths),
      REASON,
    );
    return collector.entries;
  },
};

interface SelectionContext {
  readonly container: FileReader;
  readonly files: DebianFiles;
  readonly collector: FileCollector;
  readonly reporter: Reporter;
}

/** A hidden path that the user names exactly is exported after all, unless it is a mount. */
async function addHiddenFile(line: string, { container, files, collector, reporter }: SelectionContext): Promise<void> {
  const found = await resolvePath(container, fromText(line), { followLast: false });
  const kind = found && files.hiddenKindOf(found.path);
  if (found === undefined || kind === undefined) throw await missingFile(line, files);
  if (kind === "mkhere mount") {
    throw new MkhereError(
      `osfiles: ${line} is mounted by mkhere, and is not part of the build root`,
      "Export a recipe's files through the recipe, and your own with --add.",
    );
  }
  if (kind === "kernel file" && (!found.path.startsWith("/dev/") || found.metadata.type === "file")) {
    throw new MkhereError(
      `osfiles: ${line} is not a real file: the running kernel provides it`,
      "Name /proc or /sys to get the empty directory to mount it on.",
    );
  }
  if (kind !== "kernel file") {
    const maker = kind === "engine file" ? "the container engine" : "the build root's image";
    reporter.note(`osfiles: ${line} was written by ${maker}, not by Debian; use --add to replace it with your own`);
  }
  // Its mtime is when the container started, which would make each export differ from the last.
  collector.addResolved({ ...found, metadata: { ...found.metadata, mtime: 0 } }, { reason: REASON });
}

async function warnOfDanglingLinks(lines: readonly string[], files: DebianFiles, reporter: Reporter): Promise<void> {
  const danglingTarget = async (line: string): Promise<BytePath | undefined> =>
    (await resolvePath(files, fromText(line)))
      ? undefined
      : (await resolvePath(files, fromText(line), { followLast: false }))?.metadata.link;
  for (const [at, link] of (await Promise.all(lines.map(danglingTarget))).entries()) {
    // A link such as /etc/mtab resolves once /proc is mounted.
    if (link === undefined || /(^|\.\.)\/(proc|sys|dev)\//.test(link)) continue;
    reporter.warn(`osfiles: ${lines[at]} is a link to ${toText(link)}, which is not there`, INSTALL_FIRST);
  }
}

async function missingFile(line: string, files: FileReader): Promise<MkhereError> {
  const message = `osfiles: the build root has no ${line}`;
  if (/\s\//.test(line)) return new MkhereError(message, "Put one name on a line, or end each name with //.");
  const match = await nearestPath(fromText(line), files);
  return new MkhereError(message, match ? `Did you mean ${toText(match)}? ${INSTALL_FIRST}` : INSTALL_FIRST);
}

/** Corrects a misspelt path one component at a time. */
async function nearestPath(path: BytePath, files: FileReader): Promise<BytePath | undefined> {
  let corrected = "";
  for (const part of partsOf(path)) {
    const match = nearest(part, await namesIn(files, corrected));
    if (match === undefined) return undefined;
    corrected = `${corrected}/${match}`;
  }
  return corrected;
}
