// The lock file's text. docs/lock-file.md describes it for users.
import * as z from "zod/mini";
import { clausesOf, DEBIAN, DEBIAN_SECURITY, LOCAL } from "../debian/deb.js";
import { MkhereError } from "../failure.js";
import { lineOf, parseJson } from "./json-lines.js";

const FORMAT = 1;

function schemaOf() {
  const matching = (pattern: RegExp) => z.string().check(z.regex(pattern));
  const name = matching(/^[a-z0-9][a-z0-9+.-]*(:[a-z0-9]+)?$/);
  const version = matching(/^[\w.+:~-]+$/);
  const sha256 = matching(/^[0-9a-f]{64}$/);
  const file = {
    archive: matching(new RegExp(`^(${DEBIAN}|${DEBIAN_SECURITY}|${LOCAL}|[a-z][a-z+]*:/\\S+)$`)),
    date: z.optional(z.iso.datetime()),
    path: matching(/^[^\n]+$/),
    sha256,
  };
  const relations = z.optional(matching(/^[\w.+:~=,|() -]+$/));
  const deb = z.strictObject({
    ...file,
    version,
    depends: relations,
    provides: relations,
    anyArch: z.optional(z.literal(true)),
  });
  const root = z.strictObject({
    image: z.optional(matching(/^(sha256:)?[0-9a-f]{64}$/)),
    base: z.array(name),
    toolchain: z.optional(z.array(name)),
    requested: z.record(z.string(), name),
    lookups: z.optional(z.record(z.string(), z.array(z.string()))),
    packages: z.record(name, deb),
    sourceDateEpoch: z.int().check(z.minimum(0), z.maximum(253_402_300_799)),
  });
  const source = z.discriminatedUnion("kind", [
    z.strictObject({ kind: z.literal("git"), url: z.string(), commit: matching(/^([0-9a-f]{40}|[0-9a-f]{64})$/) }),
    z.strictObject({ kind: z.literal("tarball"), url: z.string(), sha256 }),
    z.strictObject({ kind: z.literal("debian"), name, version, files: z.array(z.strictObject(file)) }),
    z.strictObject({ kind: z.literal("hook"), sha256 }),
  ]);
  return z.strictObject({
    format: z.literal(FORMAT),
    roots: z.record(z.string(), root),
    sources: z.record(z.string(), source),
  });
}

export type LockData = z.infer<ReturnType<typeof schemaOf>>;
/** The packages of one suite and architecture, or those on top of an `image`. */
export type LockedRoot = LockData["roots"][string];
export type LockedSource = LockData["sources"][string];

/** Sorted, with one value to a line, so that it diffs and merges well. */
export function formatLock(data: LockData): string {
  const sorted = (_: string, value: unknown): unknown =>
    typeof value === "object" && value !== null && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
      : value;
  return `${JSON.stringify(data, sorted, 2)}\n`;
}

/** `text` has no byte order mark. An empty file is a lock file that holds nothing yet. */
export function parseLock(text: string, path: string): LockData {
  const damaged = (line: number, problem: string): MkhereError =>
    new MkhereError(
      `${path}:${line}: ${problem}`,
      "After a merge, take either side's file whole, and run `lock` again. Or delete the file, and run `lock`.",
    );
  if (text.trim() === "") return { format: FORMAT, roots: {}, sources: {} };
  const value = parseJson(text, damaged);
  const format = (value as { format?: unknown } | null)?.format;
  if (typeof format === "number" && format > FORMAT) {
    throw new MkhereError(
      `${path} has format ${format}, and this mkhere knows only up to ${FORMAT}`,
      "Upgrade mkhere.",
    );
  }
  const { data, error } = schemaOf().safeParse(value);
  const [where, problem] = data ? (inconsistencyOf(data) ?? []) : describe(error.issues[0], value);
  if (where && problem) throw damaged(lineOf(text, where), problem);
  return data as LockData;
}

type Problem = [path: readonly PropertyKey[], problem: string];

function describe(issue: z.core.$ZodIssue | undefined, whole: unknown): Problem {
  const path = issue?.path ?? [];
  if (issue?.code === "unrecognized_keys") return [[...path, issue.keys[0] ?? ""], `unknown key "${issue.keys[0]}"`];
  if (path.length === 0) return [path, "this is not a lock file"];
  const value = path.reduce((inner, key) => (inner as Record<PropertyKey, unknown> | undefined)?.[key], whole);
  const key = `"${String(path.findLast((part) => typeof part === "string"))}"`;
  return [path, value === undefined ? `${key} is missing` : `${key} cannot be ${JSON.stringify(value).slice(0, 80)}`];
}

/** What a merge that Git took for clean can leave: a name without its package, or a version with another's file. */
function inconsistencyOf({ roots }: LockData): Problem | undefined {
  for (const [key, { image, base, toolchain = [], requested, packages }] of Object.entries(roots)) {
    const uses: [string, PropertyKey[]][] = [
      ...base.map((name, at): [string, PropertyKey[]] => [name, ["base", at]]),
      ...toolchain.map((name, at): [string, PropertyKey[]] => [name, ["toolchain", at]]),
      ...Object.entries(requested).map(([word, name]): [string, PropertyKey[]] => [name, ["requested", word]]),
    ];
    if (base.length === 0 && image === undefined) return [["roots", key, "base"], '"base" is empty'];
    for (const [name, deb] of Object.entries(packages)) {
      for (const needed of clausesOf(deb).flat()) uses.push([needed, ["packages", name, "depends"]]);
      const inPool = deb.archive === DEBIAN || deb.archive === DEBIAN_SECURITY;
      if (inPool && !deb.path.includes(`/${name.replace(/:.*/, "")}_${deb.version.replace(/^\d+:/, "")}_`)) {
        return [["roots", key, "packages", name, "version"], `${deb.path} is not the file of ${name} ${deb.version}`];
      }
    }
    const [name, where = []] = uses.find(([one]) => !Object.hasOwn(packages, one)) ?? [];
    if (name) return [["roots", key, ...where], `${name} is not among the packages`];
  }
  return undefined;
}
