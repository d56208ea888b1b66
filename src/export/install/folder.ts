import { chmodSync, lstatSync, mkdirSync, readdirSync, readlinkSync, rmdirSync, type Stats, unlinkSync } from "node:fs";
import { codeOf } from "../../failure.js";
import { type BytePath, nameOf, parentOf, toBuffer, toText } from "../../fileset/paths.js";
import { follow } from "../follow.js";
import { clearAbandoned } from "../output/partial.js";

/** A path in the folder as if that were `/`, with no symlink among its parents. The folder itself is "". */
export type Place = BytePath;

/**
 * The folder that is installed into. Symlinks in it are resolved here, as if the folder were `/`, and
 * never by the kernel. That keeps all writes inside.
 */
export class Folder {
  readonly #top: BytePath;
  /** A cache for `directoryFor`, cleared whenever a directory is removed. */
  readonly #directories = new Map<BytePath, Place>();
  /** Directories that were read-only, with the modes to restore. */
  readonly #unlocked = new Map<Place, number>();

  /** `top` is absolute and has no link in it. */
  constructor(top: BytePath) {
    this.#top = top === "/" ? "" : top;
  }

  onHost(place: Place): Buffer {
    return toBuffer(this.#top + place || "/");
  }

  describe(place: Place): string {
    return toText(this.#top + place || "/");
  }

  stat(place: Place): Stats | undefined {
    return lstatSync(this.onHost(place), { throwIfNoEntry: false });
  }

  list(place: Place): BytePath[] {
    return readdirSync(this.onHost(place), "latin1").sort();
  }

  linkAt(place: Place): BytePath {
    return readlinkSync(this.onHost(place), "latin1");
  }

  follow(from: Place, path: BytePath, stopAt?: Place): Place | undefined {
    const look = (place: Place) => {
      const stats = this.stat(place);
      if (stats === undefined) return undefined;
      return { isDirectory: stats.isDirectory(), link: stats.isSymbolicLink() ? this.linkAt(place) : undefined };
    };
    return follow(look, from, path, stopAt);
  }

  /** Resolves the path of an entry and creates its parents. A symlink at the path itself is not followed. */
  placeFor(path: BytePath): Place {
    return `${this.directoryFor(parentOf(path))}/${nameOf(path)}`;
  }

  /** The writable directory for an archive path. A link to one is followed; any other file is replaced. */
  directoryFor(path: BytePath): Place {
    const known = this.#directories.get(path);
    if (known !== undefined) return known;
    let place = path === "" ? "" : this.placeFor(path);
    const stats = this.stat(place);
    if (stats && !stats.isDirectory()) {
      const target = stats.isSymbolicLink() ? this.follow("", place) : undefined;
      if (target !== undefined && this.canBeDirectory(target)) place = target;
      else unlinkSync(this.onHost(place));
    }
    this.makeWritable(place);
    if (stats) clearAbandoned(this.onHost(place));
    this.#directories.set(path, place);
    return place;
  }

  canBeDirectory(place: Place): boolean {
    return this.stat(place)?.isDirectory() ?? true;
  }

  /** Makes the directory, with its parents, or makes a read-only one writable; see `unlocked`. */
  makeWritable(place: Place): void {
    const stats = this.stat(place);
    if (stats === undefined) {
      this.makeWritable(parentOf(place));
      // Recursive, so that another install may make it at the same moment.
      mkdirSync(this.onHost(place), { recursive: true });
    } else if (stats.isDirectory() && (stats.mode & 0o700) !== 0o700 && stats.uid === process.geteuid?.()) {
      chmodSync(this.onHost(place), stats.mode | 0o700);
      this.#unlocked.set(place, stats.mode & 0o7777);
    }
  }

  /** Removes an empty directory; false if it holds something. */
  removeDirectory(place: Place): boolean {
    try {
      rmdirSync(this.onHost(place));
    } catch (error) {
      if (codeOf(error) === "ENOTEMPTY" || codeOf(error) === "EEXIST") return false;
      throw error;
    }
    this.#directories.clear();
    this.#unlocked.delete(place);
    return true;
  }

  /** The modes that `makeWritable` changed. */
  get unlocked(): ReadonlyMap<Place, number> {
    return this.#unlocked;
  }
}
