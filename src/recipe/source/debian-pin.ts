import { dateOf, debianArchiveOf } from "../../apt/archives.js";
import { haveFiles } from "../../apt/download.js";
import { sendFiles } from "../../apt/send.js";
import type { RunningContainer } from "../../container/running-container.js";
import { type ArchiveFile, storedPathOf } from "../../debian/deb.js";
import { MkhereError } from "../../failure.js";
import type { LockedSource } from "../../lock/format.js";
import { parseStanzas } from "../../os/dpkg/control-file.js";
import type { Recipe } from "../recipe.js";

export type DebianPin = Extract<LockedSource, { kind: "debian" }>;

/** Where images/programs/fetch-debian.sh keeps apt's lists of each suite. */
const LISTS = "/var/lib/mkhere/apt-sources";
const FIND_STANZA = "BEGIN { ($n, $v) = splice @ARGV, 0, 2 } print if /^Package: \\Q$n\\E$/m && /^Version: \\Q$v\\E$/m";

/** The lock file's entry for the source package that fetch-debian.sh has just downloaded from a suite. */
export async function describeDownload(
  running: RunningContainer,
  recipe: Recipe,
  { name, version, suite }: { name: string; version: string; suite: string },
): Promise<DebianPin> {
  const folder = `${LISTS}/${suite}/lists`;
  for (const list of (await running.files.list(folder)).filter((one) => one.endsWith("_Sources"))) {
    const found = await running.files.run(
      ["perl", "-00", "-ne", FIND_STANZA, name, version, `${folder}/${list}`],
      "read apt's lists",
    );
    const [stanza] = parseStanzas(found.toString());
    if (!stanza) continue;
    const archive = debianArchiveOf(/_dists_([^_]+)_/.exec(list)?.[1] ?? "");
    const date = await dateOf(running, `${folder}/${list}`);
    const files: ArchiveFile[] = [];
    const checksums = stanza.fields.get("checksums-sha256") ?? "";
    for (const [, sha256 = "", file] of checksums.matchAll(/(\w{64}) +\d+ (\S+)/g)) {
      // Without Debian's patches, only some of the files are downloaded.
      if ((await running.files.digest(`/dl/${recipe.sourceFolder}/${file}`)) !== sha256) continue;
      files.push({ archive, date, path: `${stanza.fields.get("directory")}/${file}`, sha256 });
    }
    if (files.length > 0)
      return { kind: "debian", name, version, files: files.sort((a, b) => (a.path < b.path ? -1 : 1)) };
  }
  throw new MkhereError(
    `${recipe.name}: apt's lists give no SHA-256 for the source ${name} ${version}`,
    "Check the mirror.",
  );
}

/** Puts the locked files where fetch-debian.sh would have downloaded them. */
export async function provideLockedFiles(
  running: RunningContainer,
  recipe: Recipe,
  { files }: DebianPin,
): Promise<void> {
  const { workspace } = recipe.context;
  await haveFiles(recipe.context.root, files);
  const named = files.map(
    (file) => [`./${file.path.replace(/.*\//s, "")}`, storedPathOf(workspace.home, file)] as const,
  );
  await sendFiles(running, `/dl/${recipe.sourceFolder}`, new Map(named));
}
