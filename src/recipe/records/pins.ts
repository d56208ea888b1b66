// What the lock file says of a source, and whether the home's copy is that one. Needs no engine.
import { isAbsolute, relative } from "node:path";
import { withoutLogin } from "../../debian/spec.js";
import { fingerprint } from "../../digest.js";
import type { LockedSource } from "../../lock/format.js";
import type { LockFile } from "../../lock/lock-file.js";
import type { Package } from "../recipe.js";
import { readSourceState } from "./source-state.js";

export function lockFileOf({ context }: Package): LockFile | undefined {
  return context.root.lock?.file;
}

/** Such as `zlib@1.3`. Each suite has its own version of a Debian source package. */
export function lockKeyOf({ name, description: { version, source }, place }: Package): string {
  return `${source.kind === "debian" ? `${place.spec.suite}/` : ""}${name}${version && `@${version}`}`;
}

/** Undefined without a lock file and, after a warning, if that lacks the source that the recipe declares now. */
export function pinOf(pkg: Package): LockedSource | undefined {
  const [file, { source }] = [lockFileOf(pkg), pkg.description];
  if (!file || source.kind === "none") return undefined;
  const pin = Object.hasOwn(file.data.sources, lockKeyOf(pkg)) ? file.data.sources[lockKeyOf(pkg)] : undefined;
  if (pin && isDeclared(pkg, pin)) return pin;
  return void file.lacks(`the source of ${lockKeyOf(pkg)}`);
}

/** What a lock file would say of the home's copy. Undefined if only fetching it again can tell. */
export function currentPinOf(pkg: Package): LockedSource | undefined {
  const [{ identity, pin } = {}, { source }] = [readSourceState(pkg), pkg.description];
  if (source.kind === "tarball") return { kind: "tarball", url: publicUrlOf(pkg, source.url), sha256: source.sha256 };
  if (source.kind !== "git") return pin;
  return identity?.kind === "git"
    ? { kind: "git", url: publicUrlOf(pkg, source.url), commit: identity.commit }
    : undefined;
}

export function differsFromLock(pkg: Package): boolean {
  const pin = pinOf(pkg);
  return pin !== undefined && !isSamePin(pin, currentPinOf(pkg));
}

export function isSamePin(a: LockedSource | undefined, b: LockedSource | undefined): boolean {
  const contentOf = (pin: LockedSource | undefined): unknown =>
    pin?.kind === "debian"
      ? [pin.version, pin.files.map(({ sha256 }) => sha256)]
      : pin?.kind === "git"
        ? pin.commit
        : pin?.sha256;
  return fingerprint([contentOf(a)]) === fingerprint([contentOf(b)]);
}

function isDeclared(pkg: Package, pin: LockedSource): boolean {
  const { source } = pkg.description;
  if (source.kind === "git") return pin.kind === "git" && pin.url === publicUrlOf(pkg, source.url);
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
function publicUrlOf({ context: { directory } }: Package, url: string): string {
  const inside = isAbsolute(url) && directory.folder ? relative(directory.folder, url) : undefined;
  return inside === undefined ? withoutLogin(url).replace(/\?.*/, "") : inside || ".";
}
