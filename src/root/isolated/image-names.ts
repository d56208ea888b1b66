import { existsSync, readdirSync, utimesSync } from "node:fs";
import { basename } from "node:path";
import { programText } from "../../container/programs.js";
import { type DebianSystem, debsOf, LOCAL, type PackageLayer } from "../../debian/deb.js";
import { fingerprint } from "../../digest.js";
import type { Home } from "../../home/home.js";
import { readRecord, writeRecord } from "../../home/records.js";
import { packageKeyOf } from "../../os/dpkg/package-word.js";
import type { RootPlace } from "../place.js";
import { type RootPlan, versionOfFile } from "../plan.js";

export const IMAGE_LABEL = "mkhere.isolated";
const IMAGE_REPOSITORY = "localhost/mkhere-isolated";
/** As in images/Dockerfile. */
export const VARIABLES = ["DEBIAN_FRONTEND=noninteractive", "LANG=C.UTF-8", "TZ=UTC"];
/** Installation scripts and builds write the host name down, and the engine's default is random. */
export const HOST_NAME = "mkhere";
const INSTALLERS = ["seed-root.sh", "replace-root.pl", "install-debs.sh"];

/** An isolated root's image: that of its parent, with one more layer of packages. It never changes. */
export interface RootImage {
  readonly tag: string;
  readonly parent?: RootImage;
  readonly layer: PackageLayer;
}

/** What the home knows of an image that it has used. The time of the file is that of the last use. */
export interface ImageRecord {
  /** The hashes of the packages of its top layer. */
  readonly debs: readonly string[];
  readonly parent?: string;
  /** The names of the roots that have used it. */
  readonly roots: readonly string[];
}

/** Named by its exact packages and by how they are installed, so all homes on an engine share it. */
export function imageFor(layers: readonly PackageLayer[], { spec: { arch }, from }: DebianSystem): RootImage {
  let image: RootImage | undefined = from && { tag: from.adopted.tag, layer: { debs: [], requested: {} } };
  for (const layer of layers.filter(({ debs }) => debs.length > 0)) {
    const below = image?.tag ?? INSTALLERS.map(programText);
    const digest = fingerprint([below, layer.debs.map(({ sha256 }) => sha256)]);
    image = { tag: `${arch}-${digest}`, parent: image, layer };
  }
  if (!image) throw new Error("a root was resolved to no packages");
  return image;
}

export function referenceOf({ tag }: Pick<RootImage, "tag">): string {
  return `${IMAGE_REPOSITORY}:${tag}`;
}

/** An image of the same packages counts too, since a tag changes with mkhere's way of installing them. */
export function wasMade(home: Home, image: RootImage): boolean {
  if (existsSync(recordPathOf(home, image.tag))) return true;
  const names = existsSync(home.path("images")) ? readdirSync(home.path("images")) : [];
  return names.some((name) => hasSamePackages(home, basename(name, ".json"), image));
}

function hasSamePackages(home: Home, tag: string | undefined, image: RootImage | undefined): boolean {
  // The image of `--from` has no packages of ours, and goes by its tag alone.
  if (tag === undefined || !image?.layer.debs.length) return tag === image?.tag;
  const record = readRecord<ImageRecord>(recordPathOf(home, tag));
  const hashes = image.layer.debs.map(({ sha256 }) => sha256);
  return record?.debs.join() === hashes.join() && hasSamePackages(home, record.parent, image.parent);
}

function recordPathOf(home: Home, tag: string): string {
  return home.path("images", `${tag}.json`);
}

/** Keeps the image, those below it and their packages from `root prune`. */
export function markUsed(place: RootPlace, { tag, layer, parent }: RootImage): void {
  const path = recordPathOf(place.home, tag);
  const roots = readRecord<ImageRecord>(path)?.roots ?? [];
  if (roots.includes(place.root.name)) utimesSync(path, new Date(), new Date());
  else
    writeRecord(path, {
      debs: layer.debs.map(({ sha256 }) => sha256),
      parent: parent?.tag,
      roots: [...roots, place.root.name],
    });
  if (parent) markUsed(place, parent);
  else place.root.have();
}

/** An isolated root's plan follows from its packages, so it is known before the root is made. */
export function planOf(layers: readonly PackageLayer[], { spec: { arch }, from }: DebianSystem): RootPlan {
  const debs = debsOf(layers);
  const providers = new Map<string, readonly string[]>(Object.entries(from?.providers ?? {}));
  for (const { name, provides } of debs) {
    for (const virtual of provides?.match(/(?<=^|, ?)[^\s,(]+/g) ?? []) {
      providers.set(virtual, [...(providers.get(virtual) ?? []), name]);
    }
  }
  for (const [word, name] of layers.flatMap((layer) => Object.entries(layer.requested))) {
    providers.set(packageKeyOf(word, arch), [name]);
  }
  const versions = debs.map(({ name, version, archive, sha256 }) => [
    name,
    archive === LOCAL || archive.includes(":") ? versionOfFile(version, sha256) : version,
  ]);
  return {
    arch,
    versions: { ...from?.versions, ...Object.fromEntries(versions) },
    providers: Object.fromEntries(providers),
  };
}
