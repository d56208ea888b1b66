import type { FileReader } from "../../fileset/file-tree.js";
import { anchored, textPattern } from "../../fileset/glob-syntax/wildcards.js";
import { type BytePath, nameOf } from "../../fileset/paths.js";
import { readWhole } from "../tables.js";

export interface KernelModule {
  readonly name: string;
  /** Relative to the kernel's folder of modules. */
  readonly path: BytePath;
  /** Names of modules. */
  readonly hard: readonly string[];
  /** Names or aliases, which this kernel need not have. */
  readonly soft: readonly string[];
}

/** What depmod wrote about one kernel. All names have `_` for `-`, as the kernel spells them. */
export interface ModuleIndex {
  readonly modules: ReadonlyMap<string, KernelModule>;
  readonly builtIn: ReadonlySet<string>;
  /** The loadable and built-in modules that a name or an alias stands for. */
  lookUp(word: string): string[];
}

const TABLES = ["dep", "softdep", "weakdep", "alias", "builtin", "builtin.modinfo"] as const;
export type ModuleTables = Partial<Record<(typeof TABLES)[number], BytePath>>;

export async function readModuleIndex(files: FileReader, folder: BytePath): Promise<ModuleIndex> {
  const read = TABLES.map(async (table) => [table, await readWhole(files, `${folder}/modules.${table}`)] as const);
  return parseModuleIndex(Object.fromEntries(await Promise.all(read)));
}

export function parseModuleIndex(tables: ModuleTables): ModuleIndex {
  const soft = new Map<string, string[]>();
  for (const [keyword, name, ...others] of rowsOf(`${tables.softdep ?? ""}\n${tables.weakdep ?? ""}`)) {
    if (name === undefined || (keyword !== "softdep" && keyword !== "weakdep")) continue;
    const known = soft.get(canonicalModuleName(name)) ?? [];
    for (const word of others) if (word !== "pre:" && word !== "post:") known.push(word);
    soft.set(canonicalModuleName(name), known);
  }
  const modules = new Map<string, KernelModule>();
  for (const [head, ...others] of rowsOf(tables.dep)) {
    if (!head?.endsWith(":")) continue;
    const path = head.slice(0, -1);
    const name = moduleName(head);
    if (!modules.has(name)) modules.set(name, { name, path, hard: others.map(moduleName), soft: soft.get(name) ?? [] });
  }
  const builtIn = new Set(rowsOf(tables.builtin).map(([path = ""]) => moduleName(path)));

  // Parsed on demand: there are tens of thousands of aliases, and plain module names need none.
  let aliases: Alias[] | undefined;
  const lookUp = (word: string): string[] => {
    const name = canonicalModuleName(word);
    if (modules.has(name)) return [name];
    aliases ??= parseAliases(tables);
    const matching = aliases.filter((alias) => matchesAlias(alias, name)).map((alias) => alias.module);
    return [...new Set([...matching, ...(builtIn.has(name) ? [name] : [])])];
  };
  return { modules, builtIn, lookUp };
}

/** Turns `-` into `_`, as the kernel does, except in a glob's brackets, where it is a range. */
export function canonicalModuleName(word: string): string {
  return word.replace(/\[[^\][]*\]|-/g, (part) => (part === "-" ? "_" : part));
}

interface Alias {
  readonly pattern: string;
  /** The pattern up to its first wildcard. */
  readonly start: string;
  readonly module: string;
}

function parseAliases(tables: ModuleTables): Alias[] {
  const loadable = (tables.alias ?? "").split("\n").map((line) => /^alias (?<pattern>.+) (?<module>\S+)$/.exec(line));
  const records = (tables["builtin.modinfo"] ?? "").split("\0");
  const builtIn = records.map((record) => /^(?<module>[^.]+)\.alias=(?<pattern>.+)$/.exec(record));
  return [...loadable, ...builtIn].flatMap((match) => {
    if (!match?.groups) return [];
    const pattern = canonicalModuleName(match.groups.pattern ?? "");
    return [{ pattern, start: pattern.replace(/[*?[].*/, ""), module: canonicalModuleName(match.groups.module ?? "") }];
  });
}

function matchesAlias({ pattern, start }: Alias, name: string): boolean {
  if (pattern === start || !name.startsWith(start)) return pattern === name;
  return anchored([textPattern(pattern)]).test(name);
}

export function moduleName(path: BytePath): string {
  return canonicalModuleName(nameOf(path).replace(/\.ko\b.*/, ""));
}

function rowsOf(text: BytePath | undefined): string[][] {
  const lines = (text ?? "").split("\n").filter((line) => line !== "" && !line.startsWith("#"));
  return lines.map((line) => line.trim().split(/[ \t]+/));
}
