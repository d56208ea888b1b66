import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { installedPath } from "../../installation.js";
import { OS_TARGET_NAMES } from "../../os/targets/table.js";
import { isReserved } from "../../reserved-words.js";
import { HOST_SCRIPT_MARK } from "./host-scripts.js";
import { asPlainText } from "./saved-text.js";

/** In place of a script with this line, mkhere uses the shipped recipe of the same name. */
export const USE_SHIPPED_LINE = "use_shipped_recipe";
export const RECIPE_NAME = /^[A-Za-z0-9_][\w.+-]*$/;

export interface DirectoryFile {
  /** Relative to the mkhere directory. */
  readonly name: string;
  readonly hostPath: string;
  readonly shipped: boolean;
}

const IGNORED = new Set([".git", "node_modules", ".mkhere-path", ".DS_Store"]);
/** In a classic checkout, a link to the folder with all of its sources and builds. */
const ALTCACHE = "lib/altcache";
const MAX_DEPTH = 40;

/** A mkhere directory as recipes see it: the user's files replace the shipped ones, except for mkhere's own `lib` files. */
export class RecipeDirectory {
  readonly #shipped = installedPath("recipes");
  readonly #contents = new Map<string, Buffer>();
  readonly #listings = new Map<string, string[]>();

  /** Without a folder, only the shipped recipes. */
  constructor(readonly folder?: string) {}

  recipeNames(): string[] {
    const names = this.namesIn("").flatMap((name) => (name.endsWith(".sh") ? [name.slice(0, -3)] : []));
    return names.filter((name) => !this.isOsTarget(name) && this.script(name));
  }

  /** False for an OS target whose name one of the user's recipes has taken. */
  isOsTarget(name: string): boolean {
    return OS_TARGET_NAMES.includes(name) && this.script(name)?.shipped !== false;
  }

  script(recipe: string): DirectoryFile | undefined {
    // Look in the listing, so that a case-insensitive disk gives the same answer as any other.
    if (!RECIPE_NAME.test(recipe) || !this.namesIn("").includes(`${recipe}.sh`)) return undefined;
    const file = this.#locate(`${recipe}.sh`);
    return file && statSync(file.hostPath).isFile() ? file : undefined;
  }

  namesIn(folder: string): string[] {
    let names = this.#listings.get(folder);
    if (!names) {
      const places = [this.#shipped, this.folder].flatMap((top) => (top ? [join(top, folder)] : []));
      const found = places.flatMap((place) => (isFolder(place) ? readdirSync(place) : []));
      names = [...new Set(found)].filter((name) => !IGNORED.has(name) && `${folder}/${name}` !== ALTCACHE).sort();
      this.#listings.set(folder, names);
    }
    return names;
  }

  /** The file of that name, or all files below the folder of that name. Links are followed. */
  *filesOf(name: string): Generator<DirectoryFile> {
    const file = staysInside(name) ? this.#locate(name) : undefined;
    if (!file || name.split("/").length > MAX_DEPTH) return;
    const stats = statSync(file.hostPath);
    // It is for the host. As an input, it would outdate every build whose recipe mentions a `bin`.
    if (/^bin\/(chroot|cpio)$/.test(name) && stats.isFile() && this.content(file).includes(HOST_SCRIPT_MARK)) return;
    if (stats.isFile()) yield file;
    else if (stats.isDirectory()) for (const inner of this.namesIn(name)) yield* this.filesOf(`${name}/${inner}`);
  }

  /** Scripts and `lib` files are converted to plain text, however they were saved. Other files are returned as they are. */
  content(file: DirectoryFile): Buffer {
    let content = this.#contents.get(file.hostPath);
    if (!content) {
      const saved = readFileSync(file.hostPath);
      const plain = isCode(file) && !file.shipped ? asPlainText(saved) : saved;
      content = plain.includes(0) ? saved : plain;
      this.#contents.set(file.hostPath, content);
    }
    return content;
  }

  #locate(name: string): DirectoryFile | undefined {
    const ours = { name, hostPath: join(this.#shipped, name), shipped: true };
    const shipped = exists(ours.hostPath) ? ours : undefined;
    if (this.folder === undefined || (shipped && name.startsWith("lib/"))) return shipped;
    const theirs = { name, hostPath: join(this.folder, name), shipped: false };
    if (!exists(theirs.hostPath)) return shipped;
    if (!/^[^/]+\.sh$/.test(name) || isFolder(theirs.hostPath)) return theirs;
    const usesShipped = this.content(theirs).toString("latin1").split("\n").includes(USE_SHIPPED_LINE);
    const target = name.slice(0, -3);
    return usesShipped || (OS_TARGET_NAMES.includes(target) && isReserved(target)) ? shipped : theirs;
  }
}

export function isCode({ name }: DirectoryFile): boolean {
  return name.startsWith("lib/") || /^[^/]+\.sh$/.test(name);
}

/** Names come from a recipe, which must not be able to make mkhere read other files of the host. */
function staysInside(name: string): boolean {
  return !name.startsWith("/") && !name.split("/").includes("..");
}

function exists(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch {
    return false; // A loop of links, or a file where a folder should be.
  }
}

function isFolder(path: string): boolean {
  return exists(path) && statSync(path).isDirectory();
}
