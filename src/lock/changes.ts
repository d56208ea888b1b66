import type { LockData, LockedSource } from "./format.js";

export interface Change {
  /** `source`, or a root such as `trixie/amd64`. */
  readonly in: string;
  readonly name: string;
  /** Unset for what is new; likewise `to` for what is gone. */
  readonly from?: string;
  readonly to?: string;
}

export function changesBetween(before: LockData, after: LockData): Change[] {
  const then = entriesOf(before);
  const now = entriesOf(after);
  return [...new Set([...then.keys(), ...now.keys()])].sort().flatMap((key) => {
    const from = then.get(key);
    const to = now.get(key);
    const [section = "", name = ""] = key.split("\0");
    if (from?.hash === to?.hash) return [];
    const show = (one?: Entry) =>
      one && from?.version === to?.version ? `${one.version} (${one.hash.slice(0, 12)})` : one?.version;
    return [{ in: section, name, from: show(from), to: show(to) }];
  });
}

export function describeChange({ in: section, name, from, to }: Change): string {
  if (from === undefined) return `${section} ${name}: added ${to}`;
  if (to === undefined) return `${section} ${name}: removed ${from}`;
  return `${section} ${name}: ${from} -> ${to}`;
}

interface Entry {
  readonly version: string;
  readonly hash: string;
}

function entriesOf({ roots, sources }: LockData): Map<string, Entry> {
  const packages = Object.entries(roots).flatMap(([key, root]) =>
    Object.entries(root.packages).map(
      ([name, { version, sha256 }]) => [`${key}\0${name}`, { version, hash: sha256 }] as const,
    ),
  );
  const images = Object.entries(roots).flatMap(([key, { image }]) =>
    image ? [[`${key}\0the image`, { version: image.slice(0, 19), hash: image }] as const] : [],
  );
  return new Map([
    ...images,
    ...packages,
    ...Object.entries(sources).map(([name, pin]) => [`source\0${name}`, entryOf(pin)] as const),
  ]);
}

function entryOf(pin: LockedSource): Entry {
  if (pin.kind === "debian") return { version: pin.version, hash: pin.files.map(({ sha256 }) => sha256).join() };
  const hash = pin.kind === "git" ? pin.commit : pin.sha256;
  return { version: hash.slice(0, 12), hash };
}
