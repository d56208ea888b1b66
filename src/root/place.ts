import { chmodSync, existsSync, readdirSync, utimesSync } from "node:fs";
import { basename } from "node:path";
import { hasOwnSources, type ResolvedRootSpec, sourcesKeyOf } from "../debian/spec.js";
import { fingerprint } from "../digest.js";
import { type Home, homeIdentityOf } from "../home/home.js";
import type { Lock } from "../home/locks.js";

/** A build root's name and its folder in the home. Nothing here needs an engine. */
export class RootPlace {
  /** The whole of which it may be a part. */
  readonly root: RootPlace;

  constructor(
    readonly home: Home,
    /** Such as `trixie-amd64`. */
    readonly name: string,
    readonly spec: ResolvedRootSpec,
    whole?: RootPlace,
  ) {
    this.root = whole ?? this;
  }

  static for(home: Home, spec: ResolvedRootSpec): RootPlace {
    const { suite, arch, from } = spec;
    const image = from ?? spec.image;
    const slug = image?.replace(/^.*\/|@.*/g, "").replace(/[^\w.]+/g, "-");
    const base = image ? `${from ? "from-" : ""}${slug?.slice(0, 40)}-${fingerprint(image).slice(0, 6)}` : suite;
    // Projects whose packages differ must not rebuild each other's trees.
    const own =
      hasOwnSources(spec) || spec.lockFile ? fingerprint([sourcesKeyOf(spec), spec.lockFile]).slice(0, 6) : "";
    const name = [base, spec.isolated ? "isolated" : own && "sources", own, arch].filter(Boolean).join("-");
    return new RootPlace(home, name, spec);
  }

  /** The part that holds only one build. */
  partFor(build: string): RootPlace {
    return new RootPlace(this.home, `${this.name}/builds/${build}`, this.spec, this);
  }

  get arch(): string {
    return this.spec.arch;
  }

  get containerName(): string {
    if (this.root === this) return `mkhere-${this.name}-${homeIdentityOf(this.home.folder)}`;
    return `${this.root.containerName}-${fingerprint(basename(this.name)).slice(0, 10)}`;
  }

  path(...parts: string[]): string {
    return this.home.path("roots", this.name, ...parts);
  }

  have(...parts: string[]): string {
    // A running build may have setuid-root files in here, which other users must not reach.
    chmodSync(this.home.have("roots"), 0o700);
    return this.home.have("roots", this.name, ...parts);
  }

  /** `root prune` goes by the time of the folder. */
  markUsed(): void {
    try {
      utimesSync(this.path(), new Date(), new Date());
    } catch {
      // It has not been made yet.
    }
  }
}

export function rootNamesIn(home: Home): string[] {
  const names = existsSync(home.path("roots")) ? readdirSync(home.path("roots")).sort() : [];
  return names.filter((name) => !name.startsWith("."));
}

/** Held shared while a call uses a container of the root, and exclusively to replace, stop or remove that. */
export function lockOf({ root }: RootPlace): Lock {
  return { on: `the build root ${root.name}` };
}

/** Every call shares these two for as long as it runs, and `root prune` takes them only if it need not wait. */
export const CACHES_IN_USE: Lock = { on: "`root prune`" };

export function inUseLockOf({ name }: RootPlace): Lock {
  return { on: "`root prune`", within: name };
}
