import { MkhereError } from "../failure.js";
import type { Home } from "../home/home.js";
import type { Workspace } from "../home/workspace.js";
import type { FromImage } from "./from-image.js";
import type { ResolvedRootSpec } from "./spec.js";

/** A file of an apt repository, with all that is needed to fetch it without the repository's index. */
export interface ArchiveFile {
  /** `DEBIAN`, `DEBIAN_SECURITY`, `LOCAL`, or the URL of another repository, without a login. */
  readonly archive: string;
  readonly path: string;
  readonly sha256: string;
  /** That of the Release file which listed it, as in 2025-08-09T10:00:00Z. A local file has none. */
  readonly date?: string;
}

/** One exact binary package. */
export interface Deb extends ArchiveFile {
  /** With `:ARCH` if that is not the root's own. */
  readonly name: string;
  readonly version: string;
  /** The packages that apt chose for its dependencies, as in `libc6, mawk | gawk`. No versions, no virtual names. */
  readonly depends?: string;
  /** Its Provides field. */
  readonly provides?: string;
  /** Set for Multi-Arch: allowed, without which apt does not accept it for `NAME:any`. */
  readonly anyArch?: true;
}

/** Packages that are installed in one step, on top of those of the layers before. */
export interface PackageLayer {
  /** Sorted by name. */
  readonly debs: readonly Deb[];
  /** The package that each requested word stands for. */
  readonly requested: Readonly<Record<string, string>>;
}

/** Who wants each package, by the user's word for it. */
export type WantedPackages = ReadonlyMap<string, string>;

/** A wanted package cannot be had, though others could. */
export class PackageError extends MkhereError {}
export class UnknownPackage extends PackageError {}
/** The packages exist, and cannot be installed together. */
export class Unsolvable extends PackageError {}
/** No server that was asked has the file. */
export class Unavailable extends MkhereError {}

/** What one layer of a root is asked to hold. */
export type LayerRequest = "base" | "toolchain" | WantedPackages;

/** What apt chose: the new layer, and all the root's packages with the dependencies chosen this time. */
export interface Solution extends PackageLayer {
  readonly all: readonly Deb[];
}

/** Named and not given by URL, since every base image has mirrors of its own. */
export const DEBIAN = "debian";
export const DEBIAN_SECURITY = "debian-security";
/** A file beside the recipes. */
export const LOCAL = "local";

/** The home keeps each file once, under its hash. */
export function storedPathOf(home: Home, { sha256 }: Pick<ArchiveFile, "sha256">): string {
  return home.path("debs", sha256);
}

export function clausesOf({ depends }: Pick<Deb, "depends">): string[][] {
  return depends ? depends.split(", ").map((clause) => clause.split(" | ")) : [];
}

export function dependsOf(clauses: readonly (readonly string[])[]): string | undefined {
  return clauses.map((clause) => clause.join(" | ")).join(", ") || undefined;
}

export function byName(a: Deb, b: Deb): number {
  return a.name < b.name ? -1 : 1;
}

/** The packages that the layers leave installed: a local file can replace one of a lower layer. */
export function debsOf(layers: readonly PackageLayer[]): Deb[] {
  return [...new Map(layers.flatMap(({ debs }) => debs.map((deb) => [deb.name, deb]))).values()];
}

/** A Debian system, and the call that asks for its packages. */
export interface DebianSystem {
  readonly workspace: Workspace;
  readonly spec: ResolvedRootSpec;
  /** Set if it starts from the user's own image, whose packages are then in no layer. */
  readonly from?: FromImage;
}
