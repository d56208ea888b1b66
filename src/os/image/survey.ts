// Tells what the user has added to a Debian image from what Debian put there.

import { createHash } from "node:crypto";
import { SET_ASIDE } from "../../fileset/container-paths.js";
import type { Metadata } from "../../fileset/entry.js";
import type { FileReader } from "../../fileset/file-tree.js";
import { type BytePath, fromText, parentOf, parentsOf } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";
import { parseStanzas } from "../dpkg/control-file.js";
import { dependencyTree } from "../dpkg/status.js";
import { knownProducts } from "../packages/generated-file-owners.js";
import { basePackages, type Installation, readInstallation } from "../programs/scope.js";
import { readWhole } from "../tables.js";
import { isGenerated, isSpare } from "./file-rules.js";

/** Plain data about the image alone, before anything is installed on top. All paths are absolute. */
export interface Survey {
  /** The user's files that an export takes, each directory before its contents. */
  readonly own: readonly BytePath[];
  /** Debian's configuration files that were edited, and its directories that were given to an account. */
  readonly changed: readonly BytePath[];
  readonly packages: readonly string[];
  /** Those that every Debian system has. */
  readonly base: readonly string[];
  /** The others that were installed by name, and not as a dependency. */
  readonly chosen: readonly string[];
}

export async function surveyImage(root: FileReader): Promise<Survey> {
  const installation = await readInstallation(root);
  const { files, database, merged } = installation;
  const [inPlace, aside, products, states] = await Promise.all([
    files.walk("/"),
    root.walk(SET_ASIDE),
    knownProducts(files),
    readWhole(files, "/var/lib/apt/extended_states"),
  ]);
  const all = new Map([...inPlace, ...aside].map(([name, metadata]) => [`/${name}`, metadata]));
  const isPackaged = (path: BytePath): boolean => database.owners.has(path) || merged(path) !== path;
  const unowned = [...all].filter(([path]) => !isPackaged(path) && !products.has(path));
  const alternatives = await debianAlternatives(installation, unowned);
  const isTaken = ([path, metadata]: [BytePath, Metadata]): boolean =>
    !alternatives.has(path) && !isGenerated(path, metadata, isPackaged) && !isSpare(path, metadata);
  const taken = unowned.filter(isTaken);
  // The folders of headers go with them.
  const filled = parentsOf(taken.flatMap(([path, { type }]) => (type === "directory" ? [] : [path.slice(1)])));
  const isHollow = ([path, { type }]: [BytePath, Metadata]): boolean =>
    type === "directory" && path.includes("/include/") && !filled.has(path.slice(1));
  const own = taken.filter((one) => !isHollow(one));

  const required = database.installed.filter(({ record }) => /^Priority: required$/m.test(record));
  const minimal = [...basePackages(installation), ...required.map(({ name }) => name), "apt"];
  const base = [...dependencyTree(database.installed, minimal).keys()].map(({ name }) => name);
  const automatic = parseStanzas(states).flatMap(({ fields }) =>
    fields.get("auto-installed") === "1" ? [fields.get("package")] : [],
  );
  const packages = database.installed.map(({ name }) => name);
  const givenAway = [...all].filter(([path, { type, uid }]) => type === "directory" && uid !== 0 && isPackaged(path));
  const changed = [...(await editedConffiles(installation)), ...givenAway.map(([path]) => path)];
  return {
    own: own.map(([path]) => path),
    changed: changed.filter((path) => !isGenerated(path, all.get(path), isPackaged)),
    packages,
    base,
    chosen: packages.filter((name) => !base.includes(name) && !automatic.includes(name)),
  };
}

/** The links of alternatives come with the packaged file that they lead to. One to the user's own file is the user's. */
async function debianAlternatives(
  { files, database }: Installation,
  unowned: readonly [BytePath, Metadata][],
): Promise<Set<BytePath>> {
  const links = unowned.filter(([path, { link }]) =>
    [parentOf(path), parentOf(link ?? "")].includes("/etc/alternatives"),
  );
  const ends = await Promise.all(links.map(([path]) => resolvePath(files, path)));
  return new Set(links.flatMap(([path], at) => (!ends[at] || database.owners.has(ends[at].path) ? [path] : [])));
}

async function editedConffiles({ files, database }: Installation): Promise<BytePath[]> {
  const recorded = database.installed.flatMap(({ record }) => {
    const lines = /^Conffiles:((\n .*)*)/m.exec(record)?.[1] ?? "";
    return [...lines.matchAll(/^ (\/.*?) ([\da-f]{32})/gm)].map(([, path = "", sum]) => ({
      path: fromText(path),
      sum,
    }));
  });
  const isEdited = async ({ path, sum }: (typeof recorded)[number]): Promise<boolean> =>
    (await files.stat(path)) !== undefined &&
    createHash("md5")
      .update(await readWhole(files, path), "latin1")
      .digest("hex") !== sum;
  const edited = await Promise.all(recorded.map(isEdited));
  return recorded.flatMap(({ path }, at) => (edited[at] ? [path] : []));
}
