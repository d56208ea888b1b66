import { fingerprint } from "../../digest.js";
import { FROM_IMAGE } from "../../root/plan.js";
import { whatChangedIn } from "./revisions.js";

type ByName = Readonly<Record<string, string>>;

/** Everything that decides a build's result, as plain data. It holds no path, time or id of the host. */
export interface Inputs {
  readonly name: string;
  readonly version: string;
  readonly variant: string;
  readonly arch: string;
  /** Stands for mkhere's own part in the build; see revisions.ts. */
  readonly revision: number;
  /** The digest of the source. */
  readonly source: string;
  /** The commit that a Git source was fetched at, which a build can read. */
  readonly commit?: string;
  /** A digest of what its own `do_update` left among its downloads. */
  readonly downloads?: string;
  /** Digests of the recipe's files, and of what else its text names: other sources, and other recipes' choices. */
  readonly recipe: ByName;
  /** Digests of its build arguments, if it has any. */
  readonly args?: ByName;
  /** A digest of the keys of `build`, or of whatever else its script is told. */
  readonly variables?: string;
  /** The digest of the tree of its fetch step. */
  readonly fetched?: string;
  /** Digests of the dependencies' trees. */
  readonly dependencies: ByName;
  /** Versions of the toolchain and the OS dependencies; in an isolated root, of all its packages. */
  readonly packages: ByName;
  /** Set for an isolated build, which must give the same bytes as on a fresh home. */
  readonly sourceDateEpoch?: number;
}

/** Records without a revision have only these, and count mkhere's own `lib` files among the recipe's. */
export type RecordedInputs = Inputs | Pick<Inputs, "source" | "recipe" | "dependencies" | "packages">;

export interface Difference {
  readonly input: keyof Inputs;
  /** Reads well after "since". */
  readonly reason: string;
}

/** How two builds of one recipe differ, with the likeliest cause first. */
export function differences(then: Inputs, now: Inputs): Difference[] {
  const each = (input: "recipe" | "args" | "dependencies" | "packages", say: (name: string) => string): Difference[] =>
    Object.keys({ ...now[input], ...then[input] })
      .filter((name) => then[input]?.[name] !== now[input]?.[name])
      .map((name) => ({ input, reason: say(name) }));
  const whole = (input: keyof Inputs, reason: string): Difference[] =>
    then[input] === now[input] ? [] : [{ input, reason }];
  const versions = (name: string): string => `from ${then.packages[name] || "none"} to ${now.packages[name] || "none"}`;
  return [
    ...each("recipe", (file) => `${file === `${now.name}.sh` ? "the recipe " : ""}${file} has changed`),
    ...whole("variables", "the way to build it has changed"),
    ...each("args", (name) => `the build argument ${name} has changed`),
    ...whole("source", "its source has changed"),
    ...whole("fetched", "its fetched dependencies have changed"),
    ...whole("commit", "its source is at another commit"),
    ...whole("downloads", "its downloads have changed"),
    ...each("dependencies", (name) => `the tree of its dependency ${name} has changed`),
    ...each("packages", (name) =>
      name === FROM_IMAGE
        ? "the image that it is built in has changed"
        : `the OS package ${name} has changed ${versions(name)}`,
    ),
    ...whole("sourceDateEpoch", "SOURCE_DATE_EPOCH has changed"),
    ...whole("revision", whatChangedIn(then.revision, now.revision)),
  ];
}

/** The same for equal inputs, on any machine and in any order of keys. */
export function digestOfInputs(inputs: Inputs): string {
  const sorted = (value: unknown): unknown =>
    typeof value === "object" && value !== null
      ? Object.entries(value)
          .sort(([a], [b]) => (a < b ? -1 : 1))
          .map(([key, inner]) => [key, sorted(inner)])
      : value;
  return fingerprint(sorted(inputs));
}
