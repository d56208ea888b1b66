import { debianFiles } from "./container-files.js";
import { flavourWords } from "./flavour.js";
import { nameMatcher } from "./globs.js";
import { type NamedKind, searchPath, selectNamed } from "./named-files.js";
import type { OsTarget } from "./target.js";

/** Root's, on Debian. */
const PATH = ["/usr/local/sbin", "/usr/local/bin", "/usr/sbin", "/usr/bin", "/sbin", "/bin"];

const COMMANDS: NamedKind = {
  target: "oscommands",
  noun: "command",
  matcher: nameMatcher,
  accepts: ({ metadata }) => (metadata.mode & 0o111) !== 0,
};

export const oscommands: OsTarget = {
  name: "oscommands",
  summary: "Commands on the build root's PATH",
  variants: [],
  flavours: [],
  toleratesMissing: false,
  osDependencies: async () => [],

  async select({ choice, reporter, root }) {
    const words = flavourWords(choice.flavour);
    if (words.length === 0) return new Map();
    const files = await debianFiles((await root()).files);
    return selectNamed(COMMANDS, words, await searchPath(files, PATH), reporter);
  },
};
