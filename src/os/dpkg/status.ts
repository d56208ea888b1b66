import type { DebianPackage } from "../../fileset/entry.js";
import { remembered } from "../../fileset/memo.js";
import { parseRelations, parseStanzas, type Relation, type Stanza } from "./control-file.js";
import { meetsConstraint } from "./debian-version.js";

export interface InstalledPackage extends DebianPackage {
  /** The virtual packages that it provides, each with its version if it has one. */
  readonly provides: ReadonlyMap<string, string | undefined>;
  /** `Pre-Depends` and `Depends`: each clause with its alternatives. */
  readonly depends: readonly (readonly Relation[])[];
  readonly essential: boolean;
  /** Whether it can be installed for several architectures at once. */
  readonly coinstallable: boolean;
  /** Its paragraph of the status file. */
  readonly record: string;
}

/** The fully installed packages of `/var/lib/dpkg/status`. */
export function parseStatus(text: string): InstalledPackage[] {
  return parseStanzas(text).flatMap((stanza) => installedPackage(stanza) ?? []);
}

/**
 * The named packages and all that they depend on, each mapped to the first package that depends on it, which also comes
 * before it. A name may be virtual or carry an architecture; one that matches no installed package is ignored.
 */
export function dependencyTree(
  installed: readonly InstalledPackage[],
  names: Iterable<string>,
): Map<InstalledPackage, InstalledPackage | undefined> {
  const satisfying = packageFinder(installed);
  const tree = new Map<InstalledPackage, InstalledPackage | undefined>();
  const single: PendingClause[] = [];
  const multiple: PendingClause[] = [];
  const want = (clause: readonly Relation[], by?: InstalledPackage): void => {
    const candidates = clause.flatMap((relation) => satisfying(relation, by));
    (candidates.length > 1 ? multiple : single).push({ candidates, by });
  };

  for (const name of names) {
    for (const clause of parseRelations(name)) want(clause);
  }
  // Clauses with alternatives come last, since a package that is needed anyway may satisfy them.
  function* pending(): Generator<PendingClause> {
    let nextSingle = 0;
    let nextMultiple = 0;
    while (nextSingle < single.length || nextMultiple < multiple.length) {
      const clause = nextSingle < single.length ? single[nextSingle++] : multiple[nextMultiple++];
      if (clause) yield clause;
    }
  }
  for (const { candidates, by } of pending()) {
    const [chosen] = candidates;
    if (chosen === undefined || candidates.some((candidate) => tree.has(candidate))) continue;
    tree.set(chosen, by);
    for (const clause of chosen.depends) want(clause, chosen);
  }
  return tree;
}

/** Keeps only the fields that identify the package. */
export function identityOf(one: DebianPackage): DebianPackage {
  const { name, version, arch, sourceName, sourceVersion, builtUsing } = one;
  return { name, version, arch, sourceName, sourceVersion, builtUsing };
}

interface PendingClause {
  readonly candidates: readonly InstalledPackage[];
  readonly by: InstalledPackage | undefined;
}

/** Finds what satisfies a relation: the package of that name before those that provide it. */
function packageFinder(
  installed: readonly InstalledPackage[],
): (relation: Relation, by: InstalledPackage | undefined) => InstalledPackage[] {
  const providers = new Map<string, { from: InstalledPackage; version: string | undefined }[]>();
  const register = (name: string, from: InstalledPackage, version: string | undefined) =>
    remembered(providers, name, () => []).push({ from, version });
  for (const from of installed) register(from.name, from, from.version);
  for (const from of installed) for (const [name, version] of from.provides) register(name, from, version);
  const nativeArch = providers.get("dpkg")?.[0]?.from.arch;

  return ({ name, arch, operator, version: bound }, by) => {
    const fitting = (providers.get(name) ?? [])
      .filter(({ version }) => !operator || !bound || (version && meetsConstraint(version, operator, bound)))
      .map(({ from }) => from);
    const wantedArch = [arch, by?.arch, nativeArch].find((one) => one && !["any", "all", "native"].includes(one));
    const sameArch = fitting.filter((one) => one.arch === wantedArch || one.arch === "all");
    const candidates = sameArch.length > 0 ? sameArch : fitting;
    // A real package that the user names is not replaced by another that provides it.
    return by === undefined && candidates[0]?.name === name ? candidates.slice(0, 1) : candidates;
  };
}

function installedPackage({ fields, text }: Stanza): InstalledPackage | undefined {
  const name = fields.get("package");
  const version = fields.get("version");
  const arch = fields.get("architecture");
  if (!name || !version || !arch || !/^\S+ ok installed$/.test(fields.get("status") ?? "")) return undefined;
  const [, sourceName, sourceVersion] = /^([^\s(]+)(?: *\(([^)]+)\))?/.exec(fields.get("source") ?? "") ?? [];
  const provided = parseRelations(fields.get("provides") ?? "").flat();
  const builtUsing = parseRelations(`${fields.get("built-using") ?? ""},${fields.get("static-built-using") ?? ""}`)
    .flat()
    .flatMap(({ name, version }) => (version === undefined ? [] : [{ name, version }]));
  return {
    name,
    version,
    arch,
    sourceName: sourceName ?? name,
    sourceVersion: sourceVersion ?? version,
    builtUsing: builtUsing.length > 0 ? builtUsing : undefined,
    provides: new Map(provided.map((relation) => [relation.name, relation.version])),
    depends: parseRelations(`${fields.get("pre-depends") ?? ""},${fields.get("depends") ?? ""}`),
    essential: fields.get("essential") === "yes",
    coinstallable: fields.get("multi-arch") === "same",
    record: text,
  };
}
