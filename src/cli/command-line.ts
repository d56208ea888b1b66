import { unlessFailing } from "../failure.js";
import { settingsOf } from "../options/settings.js";
import { RecipeDirectory } from "../recipe/definition/directory.js";
import { isReserved } from "../reserved-words.js";
import { type Arguments, parseArguments } from "./arguments.js";
import type { Command } from "./commands/command.js";
import { COMMANDS } from "./commands/table.js";

export interface CommandLine extends Arguments {
  /** Set if the line is known to be for this command, and not for a recipe of the same name. */
  readonly builtIn?: Command;
}

/** Like `parseArguments`, but stops reading options where a command's `wordsBeforeProgram` says so. */
export function parseCommandLine(argv: readonly string[], variables: NodeJS.ProcessEnv): CommandLine {
  if (!argv.some((word) => COMMANDS.get(word)?.wordsBeforeProgram !== undefined)) return parseArguments(argv);
  for (let end = 1; end <= argv.length; end++) {
    // Fails if it cuts between an option and its value. Any other failure is reported when the line is read for good.
    const head = unlessFailing(() => parseArguments(argv.slice(0, end)));
    const [name, ...own] = head?.words ?? [];
    if (!head || name === undefined) continue;
    const builtIn = COMMANDS.get(name);
    if (builtIn?.wordsBeforeProgram === undefined) break;
    const rest = argv.slice(end);
    // No recipe can be called as `NAME -- …`, so that always means the command.
    if (head.command && own.length === 0) return { ...head, command: undefined, words: [name, ...rest], builtIn };
    if (own.length < builtIn.wordsBeforeProgram) continue;
    if (isRecipe(name, unlessFailing(() => parseArguments(argv)) ?? head, variables)) break;
    return { ...head, command: undefined, words: [name, ...own, ...rest.slice(rest[0] === "--" ? 1 : 0)], builtIn };
  }
  return parseArguments(argv);
}

function isRecipe(name: string, { options }: Arguments, variables: NodeJS.ProcessEnv): boolean {
  const folder = unlessFailing(() => settingsOf({ recipes: options.recipes }, variables).recipes);
  return !isReserved(name) && new RecipeDirectory(folder).script(name) !== undefined;
}
