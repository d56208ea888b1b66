// What the lock file says of a source, and whether the home's copy is that one. Needs no engine.
import { isAbsolute, relative } from "node:path";
import { withoutLogin } from "../../debian/spec.js";
import { fingerprint } from "../../digest.js";
import type { LockedSource } from "../../lock/format.js";
import type { LockFile } from "../../lock/lock-file.js";
import { isFetchable } from "../definition/description.js";
import type { Recipe } from "../recipe.js";
import { readSourceState } from "./source-state.js";

export function lockFileOf({ context }: Recipe): LockFile | undefined {
  return context.root.lock?.file;
}

/** Such as `zlib@1.3`. Each suite has its own version of a Debian source package. */
export function lockKeyOf({ name, description: { version, source }, place }: Recipe): string {
  return `${source.kind === "debian" ? `${place.spec.suite}/` : ""}${name}${version && `@${version}`}`;
}

/** Undefined without a lock file and, after a warning, if that lacks the source that the recipe declares now. */
export function pinOf(recipe: Recipe): LockedSource | undefined {
  const file = lockFileOf(recipe);
  const { source } = recipe.description;
  if (!file || !isFetchable(source)) return undefined;
  const pin = Object.hasOwn(file.data.sources, lockKeyOf(recipe)) ? file.data.sources[lockKeyOf(recipe)] : undefined;
  if (pin && isDeclared(recipe, pin)) return pin;
  file.lacks(`the source of ${lockKeyOf(recipe)}`);
  return undefined;
}

/** What a lock file would say of the home's copy. Undefined if only fetching it again can tell. */
export function currentPinOf(recipe: Recipe): LockedSource | undefined {
  const { identity, pin } = readSourceState(recipe) ?? {};
  const { source } = recipe.description;
  if (source.kind === "tarball")
    return { kind: "tarball", url: publicUrlOf(recipe, source.url), sha256: source.sha256 };
  if (source.kind !== "git") return pin;
  return identity?.kind === "git"
    ? { kind: "git", url: publicUrlOf(recipe, source.url), commit: identity.commit }
    : undefined;
}

export function differsFromLock(recipe: Recipe): boolean {
  const pin = pinOf(recipe);
  return pin !== undefined && !isSamePin(pin, currentPinOf(recipe));
}

export function isSamePin(a: LockedSource | undefined, b: LockedSource | undefined): boolean {
  return fingerprint([contentOf(a)]) === fingerprint([contentOf(b)]);
}

function contentOf(pin: LockedSource | undefined): unknown {
  if (pin?.kind === "debian") return [pin.version, pin.files.map(({ sha256 }) => sha256)];
  return pin?.kind === "git" ? pin.commit : pin?.sha256;
}

function isDeclared(recipe: Recipe, pin: LockedSource): boolean {
  const { source } = recipe.description;
  if (source.kind === "git") return pin.kind === "git" && pin.url === publicUrlOf(recipe, source.url);
  if (source.kind === "tarball") return pin.kind === "tarball" && pin.sha256 === source.sha256;
  if (source.kind !== "debian") return pin.kind === source.kind;
  // Debian's patches take more files than the upstream tarballs.
  return (
    pin.kind === "debian" &&
    pin.name === source.name &&
    (!source.patched || pin.files.some(({ path }) => path.endsWith(".dsc")))
  );
}

/** Without a login or a query, which can hold a token, and without a path that only this machine has. */
function publicUrlOf({ context: { directory } }: Recipe, url: string): string {
  const inside = isAbsolute(url) && directory.folder ? relative(directory.folder, url) : undefined;
  return inside === undefined ? withoutLogin(url).replace(/\?.*/, "") : inside || ".";
}
