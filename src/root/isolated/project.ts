// A lock file has a root of its own, which is named after its path. These let the root follow when the project moves.

import { existsSync } from "node:fs";
import { basename } from "node:path";
import { type ResolvedRootSpec, sourcesKeyOf } from "../../debian/spec.js";
import { fingerprint } from "../../digest.js";
import type { Home } from "../../home/home.js";
import { readRecord, writeRecord } from "../../home/records.js";
import { formatLock } from "../../lock/format.js";
import type { LockFile } from "../../lock/lock-file.js";
import { RootPlace, rootNamesIn } from "../place.js";

interface Claim {
  readonly path: string;
  /** Of the file's name and content. */
  readonly digest: string;
}

const CLAIM = "lock-file.json";

export function placeOfProject(home: Home, spec: ResolvedRootSpec, file: LockFile): RootPlace {
  const named = RootPlace.for(home, spec);
  if (existsSync(named.path())) return named;
  const claims = rootNamesIn(home).flatMap((name) => {
    const claim = readRecord<Claim & { sources: string }>(home.path("roots", name, CLAIM));
    return claim?.sources === sourcesKeyOf(spec) ? [{ name, ...claim }] : [];
  });
  const { digest } = claimOf(file);
  const found =
    claims.find(({ path }) => path === file.path) ??
    claims.find((claim) => claim.digest === digest && !existsSync(claim.path));
  return found ? new RootPlace(home, found.name, spec) : named;
}

export function claimForProject(place: RootPlace, file: LockFile): void {
  const claim = { ...claimOf(file), sources: sourcesKeyOf(place.spec) };
  const isCurrent = fingerprint(readRecord(place.path(CLAIM)) ?? null) === fingerprint(claim);
  if (!isCurrent && existsSync(place.path())) writeRecord(place.path(CLAIM), claim);
}

function claimOf({ path, data }: LockFile): Claim {
  return { path, digest: fingerprint([basename(path), formatLock(data)]) };
}
