import { readFileSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { unlessFailing } from "../../failure.js";
import type { Entry } from "../../fileset/entry.js";
import type { FileReader } from "../../fileset/file-tree.js";
import { toText } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";
import { copyrightPathOf, findCopyright, licensingOf } from "../../os/packages/copyright.js";
import { readWhole } from "../../os/tables.js";
import { type Licence, licencesOf } from "./licences.js";

/** The build root's distribution, by its `os-release`. */
export interface Distribution {
  /** Such as `debian` or `ubuntu`. */
  readonly id: string;
  /** Such as `13`. Debian's testing and unstable have none. */
  readonly version?: string;
  readonly codename: string;
}

/** What an SBOM says beyond the entries themselves. */
export interface SbomFacts {
  readonly distribution: Distribution;
  /** By the name of a Debian package, or by `recipe:NAME`. */
  readonly licences: ReadonlyMap<string, readonly Licence[]>;
}

/** `sources` gives, by the name of each recipe, the folder of its source on the host: an isolated root has none. */
export async function readSbomFacts(
  entries: readonly Entry[],
  root: FileReader,
  suite: string,
  sources: ReadonlyMap<string, string>,
): Promise<SbomFacts> {
  const licences = new Map<string, Licence[]>();
  const read = async (key: string, found: { path: string } | undefined, shownAs: string): Promise<void> => {
    if (found) licences.set(key, licencesOf(licensingOf(toText(await readWhole(root, found.path))), shownAs));
  };
  const packages = new Set(entries.flatMap(({ origin }) => (origin.kind === "os" && origin.package?.name) || []));
  await Promise.all(
    [...packages].map(async (name) => read(name, await findCopyright(root, name), `/${copyrightPathOf(name)}`)),
  );
  for (const [name, folder] of sources) {
    const text = unlessFailing(() => copyrightIn(folder));
    if (text) licences.set(`recipe:${name}`, licencesOf(licensingOf(text), "debian/copyright in the source"));
  }
  return { distribution: await readDistribution(root, suite), licences };
}

/** Follows no link out of the source. */
function copyrightIn(source: string): string | undefined {
  const path = realpathSync(join(source, "debian/copyright"));
  return path.startsWith(`${realpathSync(source)}/`) && statSync(path).isFile()
    ? readFileSync(path, "utf8")
    : undefined;
}

async function readDistribution(root: FileReader, suite: string): Promise<Distribution> {
  const found = (await resolvePath(root, "/etc/os-release")) ?? (await resolvePath(root, "/usr/lib/os-release"));
  const text = found ? await readWhole(root, found.path) : "";
  const field = (name: string) => new RegExp(`^${name}=["']?([\\w.-]+)["']?\\s*$`, "m").exec(text)?.[1];
  return { id: field("ID") ?? "debian", version: field("VERSION_ID"), codename: field("VERSION_CODENAME") ?? suite };
}
