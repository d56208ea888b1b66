// `--strip`. It works on copies in a container of tools, so the build's tree keeps its symbols for a debugger.

import { buffer } from "node:stream/consumers";
import { withThrowAwayContainer } from "../../container/launch.js";
import type { RunningContainer } from "../../container/running-container.js";
import { readContents } from "../../export/stream/read-contents.js";
import type { Entry } from "../../fileset/entry.js";
import { EntryBytes } from "../../fileset/entry-bytes.js";
import { toText } from "../../fileset/paths.js";
import { DiskCache } from "../../home/disk-cache.js";
import { readElfFiles } from "../../needs/elf/elf-files.js";
import { readSections } from "../../needs/elf/sections.js";
import { during } from "../../reporter.js";
import { haveToolImage, STRIP_TOOLS } from "../../root/tools.js";
import { counted } from "../../wording.js";
import type { Transform } from "./transform.js";

const MAX_CACHE_BYTES = 1e9;
/** Such a file is nothing but symbols. */
const DEBUG_FILE = /^usr\/lib\/debug\/|\.debug$/;
const SYMBOLS = /^\.(symtab$|z?debug_)/;
const STRIP = /* sh */ `set -e
  cat >/tmp/file
  strip --strip-unneeded --remove-section=.comment /tmp/file
  cat /tmp/file`;

export async function stripped(transform: Transform): Promise<readonly Entry[]> {
  const { job, root } = transform;
  const due = await filesWithSymbols(transform);
  if (due.length === 0) return job.entries;

  const tools = await haveToolImage(root.root, STRIP_TOOLS);
  const cache = new DiskCache(root.workspace.home, "stripped", MAX_CACHE_BYTES);
  const bytes = new EntryBytes(root.tree, []);
  const keys = new Map<Entry, unknown>();
  const results = new Map<Entry, Buffer>();
  for (const entry of due) {
    keys.set(entry, [tools.image, await bytes.digest(entry)]);
    const known = cache.read<Buffer>(keys.get(entry));
    if (known) results.set(entry, known);
  }
  const missing = due.filter((entry) => !results.has(entry));
  const stripMissing = async (running: RunningContainer): Promise<void> => {
    for (const entry of missing) {
      const result = await strip(running, entry, await readContents(job, [entry]));
      cache.write(keys.get(entry), result);
      results.set(entry, result);
    }
  };
  if (missing.length > 0) {
    await during(job.reporter, `stripping ${counted(missing.length, "file")}`, () =>
      withThrowAwayContainer(root.workspace, { ...tools, purpose: "strip", network: "none" }, stripMissing),
    );
  }
  return job.entries.map((entry) => {
    const result = results.get(entry);
    return result ? { ...entry, size: result.length, content: { in: "memory", bytes: result } } : entry;
  });
}

function filesWithSymbols({ job, root }: Transform): Promise<Entry[]> {
  const built = job.entries.filter(({ origin, fetched, path }) => {
    return origin.kind === "recipe" && !fetched && !DEBUG_FILE.test(path);
  });
  return readElfFiles(built, new EntryBytes(root.tree, []), async (layout, entry) => {
    const { sections, end } = await readSections(layout);
    if (!sections.some(({ name }) => SYMBOLS.test(name))) return [];
    if (entry.size - end < layout.wordSize) return [entry];
    // Packers of Python and JavaScript programs put the program there.
    job.reporter.note(`${toText(entry.path)} is not stripped, since that would drop the data at its end`);
    return [];
  });
}

function strip(running: RunningContainer, { path }: Entry, input: Buffer[]): Promise<Buffer> {
  const remedy = "Leave that file out with --exclude, or pass --no-strip.";
  return buffer(running.output({ command: ["sh", "-c", STRIP], input }, `strip ${toText(path)}`, remedy));
}
