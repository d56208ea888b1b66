import { constants } from "node:os";
import prettyBytes from "pretty-bytes";
import { Call } from "../call/call.js";
import type { Caller } from "../call/caller.js";
import { strayCommand } from "../chain/plan.js";
import { runChain } from "../chain/run.js";
import { warnOfUnusedOptions } from "../chain/unused.js";
import { asMkhereError, codeOf, MkhereError, ReaderGone, usageError } from "../failure.js";
import { packageVersion } from "../installation.js";
import { isReserved } from "../reserved-words.js";
import { counted } from "../wording.js";
import { type CommandLine, parseCommandLine } from "./command-line.js";
import type { Command } from "./commands/command.js";
import { COMMANDS } from "./commands/table.js";
import { printOut } from "./print.js";
import { Progress } from "./progress.js";

let progress = new Progress("normal", process.env);
const interruption = new AbortController();

async function main(): Promise<number> {
  const parsed = parseCommandLine(process.argv.slice(2), process.env);
  const { options } = parsed;
  if (options.help || options.version) {
    printOut(options.help ? (await import("./help.js")).helpText() : `${packageVersion()}\n`);
    return 0;
  }
  progress = new Progress(options.quiet ? "quiet" : options.verbose ? "verbose" : "normal", process.env);
  const caller: Caller = {
    reporter: progress,
    signal: interruption.signal,
    directory: ".",
    commands: [...COMMANDS.keys()],
    stdio: () => ({ input: process.stdin, output: process.stdout, errors: process.stderr }),
    listed: ({ lines, json }) => {
      progress.clear();
      if (options.json) printOut(`${JSON.stringify(json, undefined, 2)}\n`);
      else if (lines.length > 0) printOut(Buffer.from(`${lines.join("\n")}\n`, "latin1"));
    },
    wrote: ({ name, files, bytes }) => {
      const place = name === "." ? "the current directory" : name;
      progress.note(`wrote ${counted(files, "file")}, ${prettyBytes(bytes)}, to ${place}`);
    },
  };
  return new Call(options, process.env, caller).perform((call) => dispatch(call, parsed));
}

async function dispatch(call: Call, line: CommandLine): Promise<number> {
  const { words, command } = line;
  for (const flag of line.repeated) {
    call.reporter.warn(`${flag} takes one value, so only the last one counts`, "Give it once.");
  }
  const [first = "", ...rest] = words;
  const isRecipe = (): boolean => !isReserved(first) && Boolean(call.directory.script(first));
  const builtIn = line.builtIn ?? (isRecipe() ? undefined : COMMANDS.get(first));
  if (builtIn) return runCommand(call, builtIn, line);
  const [targets, ...subcommands] = first === "run" ? rest : words;
  if (targets === undefined) {
    throw usageError("no target was given", "Try `mkhere hello build`, or see `mkhere --help`.");
  }
  return runChain(call, { targets: targets.split(",").filter(Boolean), subcommands, command });
}

async function runCommand(call: Call, builtIn: Command, { words, command, options }: CommandLine): Promise<number> {
  const [name, ...rest] = words;
  if (command) throw strayCommand("See `mkhere --help`.");
  if (rest.length > builtIn.mostWords) {
    throw usageError(`did not expect ${rest[builtIn.mostWords]}`, `Usage: mkhere ${name} ${builtIn.usage}`.trim());
  }
  warnOfUnusedOptions(call, options, builtIn.choices === "targets" ? ["variant", "flavour"] : []);
  const { run } = await builtIn.load();
  return (await run(call, rest)) ?? 0;
}

function statusAfter(error: unknown): number {
  // Whoever read our output has had enough, as `head` does.
  if (error instanceof ReaderGone || codeOf(error) === "EPIPE") return 128 + constants.signals.SIGPIPE;
  const { message, remedy, status } = asMkhereError(error);
  progress.error(process.env.MKHERE_TRACE ? `${(error as Error).stack}` : message, remedy);
  return status;
}

for (const name of ["SIGINT", "SIGTERM", "SIGHUP"] as const) {
  const status = 128 + constants.signals[name];
  process.on(name, () => {
    // A second one does not wait for the container to tidy up, which it does all the same.
    if (interruption.signal.aborted) process.exit(status);
    interruption.abort(new MkhereError(`interrupted by ${name}`, undefined, status));
  });
}
// Node keeps quiet about what libraries do in node_modules, but cannot tell them in our bundle.
if (!process.env.MKHERE_TRACE) process.noDeprecation ||= true;
process.on("uncaughtException", (error) => process.exit(statusAfter(error)));
// Should the work be dropped without an answer, that must not pass for success.
process.exitCode = 1;
main()
  .catch(statusAfter)
  .then((status) => process.exit(status));
