import { readdirSync, readFileSync, type Stats, statSync } from "node:fs";
import { join } from "node:path";
import { unlessFailing } from "../../failure.js";
import { remembered } from "../../fileset/memo.js";
import { fromText } from "../../fileset/paths.js";
import { installedPath } from "../../installation.js";
import { OS_TARGET_NAMES } from "../../os/targets/table.js";
import { isReserved } from "../../reserved-words.js";
import { type DirectoryFile, walkFolder } from "./folders.js";
import { HOST_SCRIPT_MARK } from "./host-scripts.js";
import { asPlainText } from "./saved-text.js";

/** In place of a script with this line, mkhere uses the shipped recipe of the same name. */
export const USE_SHIPPED_LINE = "use_shipped_recipe";
const RECIPE_NAME = /^[A-Za-z0-9_][\w.+-]*$/;

const IGNORED = new Set([".git", "node_modules", ".mkhere-path", ".DS_Store"]);
/** In a classic checkout, a link to the folder with all of its sources and builds. */
const ALTCACHE = "lib/altcache";
/** Users may have had helpers of these names before mkhere did. */
export const NEWER_HELPER = /^lib\/tool(go|cargo|npm|python)$/;
const MAX_DEPTH = 40;
/** An image file names at least one of these besides its repositories. */
const IMAGE_FILE = /^(?=[\s\S]*^repositories:)(?=[\s\S]*^(programs|packages|commands|recipes|add):)/m;
const LOGIN = /(:(?:\\?\/){2})[^\s/"]*@/g;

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
    return file?.stats.isFile() ? file : undefined;
  }

  namesIn(folder: string): string[] {
    let names = this.#listings.get(folder);
    if (!names) {
      const places = [this.#shipped, this.folder].flatMap((top) => (top ? [join(top, folder)] : []));
      const found = places.flatMap((place) => (statsOf(place)?.isDirectory() ? readdirSync(place) : []));
      names = [...new Set(found)].filter((name) => !IGNORED.has(name) && `${folder}/${name}` !== ALTCACHE).sort();
      this.#listings.set(folder, names);
    }
    return names;
  }

  /** The file of that name, or all that is below the folder of that name. */
  *filesOf(name: string): Generator<DirectoryFile> {
    const file = staysInside(name) ? this.#locate(name) : undefined;
    if (!file || name.split("/").length > MAX_DEPTH) return;
    const isHostScript = /^bin\/(chroot|cpio)$/.test(name) && file.stats.isFile();
    // It is for the host. As an input, it would outdate every build whose recipe mentions a `bin`.
    if (file.stats.isFile() && !(isHostScript && this.content(file).includes(HOST_SCRIPT_MARK))) yield file;
    if (!file.stats.isDirectory()) return;
    // These hold mkhere's own files beside the user's.
    if (/^(bin$|lib(\/|$))/.test(name)) for (const inner of this.namesIn(name)) yield* this.filesOf(`${name}/${inner}`);
    else yield* walkFolder(file, this.folder ?? this.#shipped);
  }

  /**
   * Read once, so that it is the same for the whole call. Scripts and `lib` files are converted to plain text, however
   * they were saved. The logins of repositories are not for recipes.
   */
  content(file: DirectoryFile): Buffer {
    return remembered(this.#contents, `${file.shipped} ${file.path}`, () => {
      const saved = file.stats.isFile() ? readFileSync(file.hostPath) : Buffer.alloc(0);
      const maySetRepositories = /(^|\/)mkhere\.json$|\.ya?ml$/.test(file.name);
      if (file.shipped || !(isCode(file) || maySetRepositories)) return saved;
      const plain = asPlainText(saved);
      const text = plain.toString("latin1");
      if (maySetRepositories && (file.name.endsWith(".json") || IMAGE_FILE.test(text)) && text.match(LOGIN))
        return Buffer.from(text.replace(LOGIN, "$1"), "latin1");
      return isCode(file) && !plain.includes(0) ? plain : saved;
    });
  }

  #locate(name: string): DirectoryFile | undefined {
    const fileIn = (top: string): DirectoryFile | undefined => {
      const hostPath = join(top, name);
      const shipped = top === this.#shipped;
      const stats = statsOf(hostPath);
      return stats && { name, path: fromText(name), hostPath, stats, shipped };
    };
    const shipped = fileIn(this.#shipped);
    if (this.folder === undefined || (shipped && name.startsWith("lib/") && !NEWER_HELPER.test(name))) return shipped;
    const theirs = fileIn(this.folder);
    if (!theirs) return shipped;
    if (!/^[^/]+\.sh$/.test(name) || !theirs.stats.isFile()) return theirs;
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

/** Undefined also for a loop of links, or a file where a folder should be. */
function statsOf(path: string): Stats | undefined {
  return unlessFailing(() => statSync(path, { throwIfNoEntry: false }));
}
