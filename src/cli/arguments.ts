import { Command, CommanderError, Option } from "commander";
import { usageError } from "../failure.js";
import { type AllOptions, FLAG_LIST, flagOf, negatedFlagOf, type OptionDefinition } from "../options/table.js";

export interface Arguments {
  /** Values are still text: `settingsOf` reads and checks them. */
  readonly options: AllOptions;
  readonly words: readonly string[];
  /** What follows `--`. */
  readonly command?: readonly string[];
  /** The flags that take one value, and were given several. */
  readonly repeated: readonly string[];
}

/** As the help shows it, such as `-j, --jobs <n>`. */
export function flagsOf(name: string, { short, type }: Pick<OptionDefinition, "short" | "type">): string {
  return `${short ? `-${short}, ` : ""}${flagOf(name)}${type.placeholder ? ` <${type.placeholder}>` : ""}`;
}

export function parseArguments(argv: readonly string[]): Arguments {
  const cut = argv.indexOf("--");
  const program = new Command().helpOption(false).allowExcessArguments().exitOverride();
  program.configureOutput({ outputError: () => {} });
  // By option, so that a flag and its alias count as one.
  const latest = new Map<string, string>();
  const repeated = new Set<string>();
  for (const [name, definition] of FLAG_LIST) {
    const option = new Option(flagsOf(name, definition));
    const single = (value: string): string => {
      const earlier = latest.get(name);
      if (earlier && earlier !== value) repeated.add(flagOf(name));
      latest.set(name, value);
      return value;
    };
    if (definition.type.repeats) option.argParser((value, others: string[] = []) => [...others, value]);
    else if (definition.type.placeholder) option.argParser(single);
    program.addOption(option);
    if (definition.negatable) program.option(negatedFlagOf(name));
    if (definition.alias) program.option(flagsOf(definition.alias, { type: definition.type }), "", single);
  }
  try {
    program.parse(cut < 0 ? argv : argv.slice(0, cut), { from: "user" });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    const [, problem = "", hint] = /^error: (.*)(?:\n\((.*)\))?/.exec(error.message) ?? [];
    throw usageError(problem, `${hint ? `${hint} ` : ""}\`mkhere --help\` lists the options.`);
  }
  const given = program.opts();
  return {
    options: Object.fromEntries(FLAG_LIST.map(([name]) => [name, latest.get(name) ?? given[name]])),
    repeated: [...repeated],
    words: program.args,
    command: cut < 0 ? undefined : argv.slice(cut + 1),
  };
}
