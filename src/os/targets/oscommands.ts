import { COMMAND_PATH } from "../../fileset/container-paths.js";
import { isExecutable } from "../../needs/inspect.js";
import { debianFiles } from "../files/container-files.js";
import { nameMatcher } from "../files/globs.js";
import { type NamedKind, searchPath, selectNamed } from "../files/named-files.js";
import { flavourWords, type OsTarget } from "../os-target.js";

const COMMANDS: NamedKind = {
  target: "oscommands",
  noun: "command",
  matcher: nameMatcher,
  accepts: ({ metadata }) => isExecutable(metadata),
};

export const oscommands: OsTarget = {
  async select({ choice, reporter, root }) {
    const words = flavourWords(choice.flavour);
    if (words.length === 0) return new Map();
    const files = await debianFiles((await root()).files);
    return selectNamed(COMMANDS, words, await searchPath(files, COMMAND_PATH), reporter);
  },
};
