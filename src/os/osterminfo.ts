import { debianFiles } from "./container-files.js";
import { flavourWords } from "./flavour.js";
import { expandGlob, nameMatcher } from "./globs.js";
import { findNamed, type NamedKind, type SearchPath, searchPath, selectNamed } from "./named-files.js";
import type { OsCall, OsRoot, OsTarget } from "./target.js";

const COMMON_TERMINALS = ["ansi", "vt*", "xterm*"];
/** In the order that ncurses searches them. Each has a folder for every first letter. */
const DATABASES = ["/etc/terminfo", "/lib/terminfo", "/usr/share/terminfo"];
const TERMINALS: NamedKind = { target: "osterminfo", noun: "terminal", matcher: nameMatcher };

export const osterminfo: OsTarget = {
  name: "osterminfo",
  summary: `Terminal descriptions; by default ${COMMON_TERMINALS.join(" ")}`,
  variants: [],
  flavours: [],
  toleratesMissing: false,

  async osDependencies(call) {
    const words = flavourWords(call.choice.flavour);
    if (words.length === 0) return ["ncurses-base"];
    return ["ncurses-base", ...((await hasAll(words, await terminals(await call.root()))) ? [] : ["ncurses-term"])];
  },

  async select(call) {
    const root = await call.root();
    const words = wordsOf(call);
    let search = await terminals(root);
    if (!(await hasAll(words, search))) {
      await root.install(await osterminfo.osDependencies(call), "osterminfo");
      search = await terminals(root);
    }
    return selectNamed(TERMINALS, words, search, call.reporter);
  },
};

function wordsOf({ choice }: OsCall): string[] {
  const words = flavourWords(choice.flavour);
  return words.length === 0 ? COMMON_TERMINALS : words;
}

async function terminals(root: OsRoot): Promise<SearchPath> {
  const files = await debianFiles(root.files);
  return searchPath(files, (await Promise.all(DATABASES.map((one) => expandGlob(files, `${one}/?`)))).flat());
}

async function hasAll(words: readonly string[], search: SearchPath): Promise<boolean> {
  return [...(await findNamed(TERMINALS, words, search)).values()].every((found) => found.length > 0);
}
