import { debianFiles } from "../files/container-files.js";
import { expandGlob, nameMatcher } from "../files/globs.js";
import { findNamed, type NamedKind, type SearchPath, searchPath, selectNamed } from "../files/named-files.js";
import { flavourWords, type OsRoot, type OsTarget } from "../os-target.js";

const COMMON_TERMINALS = ["ansi", "vt*", "xterm*"];
/** In the order that ncurses searches them. Each has a folder for every first letter. */
const DATABASES = ["/etc/terminfo", "/lib/terminfo", "/usr/share/terminfo"];
const TERMINALS: NamedKind = { target: "osterminfo", noun: "terminal", matcher: nameMatcher };

export const osterminfo: OsTarget = {
  async osDependencies(call) {
    const words = flavourWords(call.choice.flavour);
    const isCommon = words.length === 0 || (await hasAll(words, await terminals(await call.root())));
    return isCommon ? ["ncurses-base"] : ["ncurses-base", "ncurses-term"];
  },

  async select({ choice, root, reporter }) {
    const words = flavourWords(choice.flavour);
    return selectNamed(TERMINALS, words.length > 0 ? words : COMMON_TERMINALS, await terminals(await root()), reporter);
  },
};

async function terminals(root: OsRoot): Promise<SearchPath> {
  const files = await debianFiles(root.files);
  return searchPath(files, (await Promise.all(DATABASES.map((one) => expandGlob(files, `${one}/?`)))).flat());
}

async function hasAll(words: readonly string[], search: SearchPath): Promise<boolean> {
  return [...(await findNamed(TERMINALS, words, search)).values()].every((found) => found.length > 0);
}
