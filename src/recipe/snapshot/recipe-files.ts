import type { RunningContainer } from "../../container/running-container.js";
import { fingerprint, sha256 } from "../../digest.js";
import { type Entry, generatedDirectory } from "../../fileset/entry.js";
import { type BytePath, nameOf } from "../../fileset/paths.js";
import { isCode, NEWER_HELPER, type RecipeDirectory } from "../definition/directory.js";
import type { DirectoryFile } from "../definition/folders.js";
import { asPattern, namedIn, type Reach, reachFrom, reachOf, sourcedIn, type Use, usesIn } from "./directory-uses.js";
import { sendFolder } from "./transfer.js";

/** The files of a mkhere directory that go into one recipe. Its hooks get these and no others, and these are its inputs. */
export interface RecipeFiles {
  readonly files: readonly DirectoryFile[];
  /** The user's code among them, without comment lines. */
  readonly code: string;
  /** Names that the recipe could reach, and that are too large to be sent on that chance. */
  readonly tooLarge: readonly string[];
}

/** A name that follows a computed path, as in `$SOMEWHERE/name`. It counts if the directory has it. */
const AFTER_A_VARIABLE = /(?:[)`]|\$(?!\{?DIR_)(?:\w+|\{[^}]*\})|\/mkhere)["']?\/["']?((?:lib\/)?[\w.+-]+)/g;
/** A tool that is given one of these looks around beside it. */
const PROJECT_FILE =
  /^((GNU)?[mM]akefile|CMakeLists\.txt|meson\.build|configure|Cargo\.toml|go\.mod|package\.json|pyproject\.toml|setup\.py|pom\.xml)$/;
const OWN_LIB_FILE = /^lib\/(mkhere\/.*|stdlib|pkglib|tool(autotools|cmake|git|make|meson))$/;
/** Exports are often written beside the recipe and named after it, so only some endings count. */
const ENDINGS = ["patches", "files", "config", "conf"];
/** A mkhere directory may hold exports or a big project, so what the recipe does not name counts only if it is small. */
const SMALL = { bytes: 1024 * 1024, files: 200 };
const LONGEST_TEXT = 256 * 1024;
const COMMENT_LINE = /^[ \t]*#(?!\s*(include|embed)\s*["<]).*/gm;
/** A recipe that reads or exports this variable had it before it meant something to mkhere. */
export const OWN_SOURCE_DIR = /\$\{?SOURCE_DIR\b|\bexport\b.*\bSOURCE_DIR\b/;
const SCRIPT_PATH = /\$\{?(0|BASH_SOURCE)/;
/** What a recipe may mean when it sources a computed name. */
const MAY_BE_SHELL = /^(?![^/]+\.files\/)(.*\/)?[^./]*(\.(sh|bash|inc|conf|env))?$/;

/**
 * Collects the script, `lib/altbin`, the files named after the recipe (such as `xxx.patches`), and all that those can
 * reach. `seenInUse` is what it used when it described itself.
 */
export function recipeFilesOf(
  directory: RecipeDirectory,
  recipe: string,
  seenInUse: readonly string[] = [],
): RecipeFiles {
  const namedAfterIt = ENDINGS.map((ending) => `${recipe}.${ending}`).filter((name) =>
    directory.namesIn("").includes(name),
  );
  return new Collector(directory, recipe, seenInUse).collect([
    `${recipe}.sh`,
    ...namedAfterIt,
    "lib/altbin",
    ...seenInUse,
  ]);
}

/** The files that one piece of a recipe's code can reach. */
export function filesReachedBy(directory: RecipeDirectory, recipe: string, code: string): readonly DirectoryFile[] {
  return new Collector(directory, recipe, []).collect([], code).files.filter(({ name }) => name !== `${recipe}.sh`);
}

class Collector {
  readonly #pending = new Set<string>();
  readonly #files = new Map<BytePath, DirectoryFile>();
  readonly #tooLarge = new Set<string>();
  /** Texts that are the recipe's code if it turns out to source them. */
  readonly #maybeCode = new Map<string, string>();
  #code = "";

  constructor(
    private readonly directory: RecipeDirectory,
    private readonly recipe: string,
    private readonly seenInUse: readonly string[],
  ) {}

  collect(names: readonly string[], code = ""): RecipeFiles {
    this.#code = code;
    for (const name of names) this.#pending.add(name);
    // More code can give a variable of the earlier code its meaning, so all of it is read again.
    for (let known = -1; known !== this.#pending.size + this.#code.length; ) {
      for (const name of this.#pending) for (const file of this.directory.filesOf(name)) this.#add(file);
      known = this.#pending.size + this.#code.length;
      for (const name of this.#sourcedAmong([...this.#maybeCode.keys()])) {
        this.#addCode(this.#maybeCode.get(name) ?? "");
        this.#maybeCode.delete(name);
      }
      this.#followCode();
    }
    const files = [...this.#files.values()].sort((a, b) => (a.path < b.path ? -1 : 1));
    return { files, code: this.#code, tooLarge: [...this.#tooLarge].filter((name) => !this.#pending.has(name)) };
  }

  #add(file: DirectoryFile): void {
    if (this.#files.has(file.path) || isOurs(file)) return;
    this.#files.set(file.path, file);
    const { name } = file;
    const content = this.directory.content(file);
    const depth = name.split("/").length - 1;
    if (isCode(file)) this.#addCode(content.toString());
    if (isCode(file) && (depth === 0 || this.#sourcedAmong([name]).length > 0)) return;
    const isText = content.length < LONGEST_TEXT && !content.includes(0);
    if (!isText || /\.(patch|diff|md)$|\/node_modules\//.test(name)) return;
    let text = content.toString();
    if (isCode(file)) {
      for (const helper of namedIn(text, this.directory.namesIn("lib"))) this.#pending.add(`lib/${helper}`);
    } else if (depth === 0 && SCRIPT_PATH.test(text)) {
      // To a script beside the recipe, its own folder is the same as the recipe's.
      this.#addCode(text);
      text = text.replace(new RegExp(SCRIPT_PATH, "g"), "");
    } else if (text.includes("$")) {
      this.#maybeCode.set(name, text);
    }
    this.#take(PROJECT_FILE.test(name) ? "all" : reachFrom(text, depth, this.directory.namesIn("")));
  }

  #addCode(text: string): void {
    const code = text.replace(COMMENT_LINE, "");
    // A folder that is only declared as the source reaches the build as that.
    this.#code += `${OWN_SOURCE_DIR.test(code) ? code : code.replace(/^SOURCE_DIR=[^;&|\n]*$/m, "")}\n`;
  }

  #sourcedAmong(names: readonly string[]): string[] {
    const sourced = names.length > 0 ? sourcedIn(this.#code) : [];
    const isMeant = (name: string): boolean =>
      sourced.some(
        ({ words, isComputed }) => words.includes(`/${nameOf(name)}`) || (isComputed && MAY_BE_SHELL.test(name)),
      );
    return names.filter((name) => this.seenInUse.includes(name) || isMeant(name));
  }

  #followCode(): void {
    const top = this.directory.namesIn("");
    for (const [, name = ""] of this.#code.matchAll(AFTER_A_VARIABLE)) {
      if (name !== "lib" && !/(^|\/)\.\.?$/.test(name)) this.#pending.add(name);
    }
    const ofLib: Use[] = [];
    const ofTop: Use[] = [];
    for (const use of usesIn(this.#code, this.recipe)) {
      const rest = use.rest.replace(/^\/lib\/\.\.(?![\w.])/, "");
      const inLib = /^(?:\/\.?)*\/lib(?![\w.+-])(.*)/.exec(rest)?.[1];
      if (inLib === undefined) ofTop.push({ ...use, rest });
      else ofLib.push({ ...use, rest: inLib });
    }
    const reaches = ofTop.map(({ rest }) => reachOf(rest, top));
    for (const reach of reaches) this.#take(reach);
    // A variable may hold a folder's name too.
    if (ofTop.some(({ rest }) => rest.startsWith("/$")))
      for (const name of top) if (name !== "lib" && this.#mentions(name, "/")) this.#pending.add(name);
    // A helper finds its neighbours by its own path.
    const findsNeighbours = (file: DirectoryFile): boolean =>
      file.name.startsWith("lib/") && this.directory.content(file).includes("BASH_SOURCE");
    this.#takeHelpers([...this.#files.values()].some(findsNeighbours) ? [...ofLib, ...ofTop] : ofLib);
    // After `cd` into one of the folders, the code can climb out of it.
    const hasFolder = (reach: Reach): boolean =>
      reach === "all" || reach.names.some((name) => this.directory.namesIn(name).length > 0);
    if (reaches.some(hasFolder) || ofLib.some(({ rest }) => reachOf(rest, []) === "all"))
      this.#take(reachFrom(this.#code.replace(/\$\{?DIR_\w+\}?"?(\/\.\.)+|\/mkhere/g, ""), 1, top));
  }

  #takeHelpers(uses: readonly Use[]): void {
    const helpers = this.directory.namesIn("lib");
    const computedHelpers: { names: readonly string[]; isSourced: boolean }[] = [];
    for (const { rest, isSourced } of uses) {
      const reach = reachOf(rest, helpers);
      if (reach === "all" || reach.isComputed)
        computedHelpers.push({ names: reach === "all" ? helpers : reach.names, isSourced });
      else for (const name of reach.names) this.#pending.add(`lib/${name}`);
    }
    // A recipe that sources one helper by a computed name has shown which when it described itself.
    const isShown = (name: string): boolean =>
      this.seenInUse.includes(`lib/${name}`) &&
      !this.#code.includes(`lib/${name}`) &&
      !OWN_LIB_FILE.test(`lib/${name}`);
    for (const { names, isSourced } of computedHelpers) {
      if (isSourced && computedHelpers.length === 1 && names.some(isShown)) continue;
      for (const name of names) this.#pending.add(`lib/${name}`);
    }
  }

  #take(reach: Reach): void {
    if (reach !== "all") {
      for (const name of reach.names) this.#pending.add(name);
      return;
    }
    for (const name of this.directory.namesIn("")) {
      if (name === "lib" || this.#mentions(name)) this.#pending.add(name);
      else if (name.startsWith(".") || this.#pending.has(name) || this.#belongsToOthers(name)) continue;
      else if (this.#isSmall(name)) this.#pending.add(name);
      else this.#tooLarge.add(name);
    }
  }

  #mentions(name: string, after = "(?![\\w.-])"): boolean {
    return new RegExp(`(?<![\\w.-]|\\w/)${asPattern(name)}${after}`).test(this.#code);
  }

  /** To another recipe, or to mkhere itself. */
  #belongsToOthers(name: string): boolean {
    const [, stem = "", ending = ""] = /^(.*)\.(\w+)$/.exec(name) ?? [];
    if (name === "mkhere.json" || name === "mkhere.lock") return true;
    if (ending === "lock")
      return this.directory.namesIn("").some((one) => one.replace(/\.ya?ml$/, ".lock") === name && one !== name);
    const script = ["sh", ...ENDINGS].includes(ending) ? this.directory.script(stem) : undefined;
    return script !== undefined && this.directory.content(script).includes("lib/stdlib");
  }

  #isSmall(name: string): boolean {
    let files = 0;
    let bytes = 0;
    try {
      for (const { stats } of this.directory.filesOf(name)) {
        bytes += stats.size;
        if (++files > SMALL.files || bytes > SMALL.bytes) return false;
      }
      return true;
    } catch {
      return false; // It is unreadable, but the recipe does not name it.
    }
  }
}

/** By name. The first word of a file's is the digest of its bytes. */
export function digestsOf(directory: RecipeDirectory, files: Iterable<DirectoryFile>): Record<string, string> {
  const digestOf = (file: DirectoryFile): string => {
    if (!file.stats.isFile()) return file.link === undefined ? "folder" : `link ${file.link}`;
    return sha256(directory.content(file)).slice(0, 32) + (file.stats.mode & 0o100 && !isCode(file) ? " program" : "");
  };
  return Object.fromEntries([...files].map((file) => [file.name, digestOf(file)]));
}

export function isOwnLibFile(name: string): boolean {
  return OWN_LIB_FILE.test(name);
}

function isOurs({ name, shipped }: DirectoryFile): boolean {
  return isOwnLibFile(name) || (shipped && NEWER_HELPER.test(name));
}

/** Sends these files to a container, with mkhere's own `lib`, and returns the folder that has them. */
export async function sendRecipeFiles(
  running: RunningContainer,
  directory: RecipeDirectory,
  recipeFiles: readonly DirectoryFile[],
): Promise<string> {
  const files = [...[...directory.filesOf("lib")].filter(isOurs), ...recipeFiles];
  const entries = files.map((file): Entry => {
    const bytes = directory.content(file);
    const { path, link, stats } = file;
    const folder = { ...generatedDirectory(path, { how: "in the mkhere directory" }), mtime: 0 };
    if (!stats.isFile()) return link === undefined ? folder : { ...folder, type: "symlink", link };
    const mode = isCode(file) || stats.mode & 0o100 ? 0o755 : 0o644;
    return { ...folder, type: "file", mode, size: bytes.length, content: { in: "memory", bytes } };
  });
  const stamp = fingerprint(digestsOf(directory, files));
  // A copy rather than a mount, because one container serves many directories and the engine may be on another machine.
  const copy = `/run/mkhere/directories/${stamp}`;
  await sendFolder(running, copy, stamp, () => entries);
  return copy;
}
