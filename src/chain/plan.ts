import type { Destination } from "../export/output/destination.js";
import { usageError } from "../failure.js";
import type { Action } from "../subcommands/subcommand.js";
import { canonical, OWN_SUBCOMMAND, SUBCOMMANDS } from "../subcommands/table.js";
import type { FileKinds } from "../targets/export.js";

export interface ChainRequest {
  readonly subcommands: readonly string[];
  /** What follows `--`. */
  readonly command?: readonly string[];
  /** The value of `-o`. */
  readonly output?: string;
  /** Words of the table that the targets define themselves. */
  readonly overridden?: readonly string[];
}

/** Turns a chain into actions, or refuses it. Looks at nothing but its argument. */
export function planChain({ subcommands, command, output, overridden = [] }: ChainRequest): Action[] {
  if (subcommands.length === 0) {
    throw usageError("no subcommand was given", "Add one, as in `mkhere hello build`; `mkhere --help` lists them.");
  }
  const given = subcommands.map(canonical).map((word): Action => {
    const subcommand = (!overridden.includes(word) && SUBCOMMANDS.get(word)) || OWN_SUBCOMMAND;
    return { word, subcommand, takes: subcommand.takes ?? { list: false, oslib: false }, command: command ?? [] };
  });
  checkUnpacking(given);
  checkCommand(given, command);
  const actions = withArchivesUnpacked(withArchivesMerged(given));
  const writer = output === undefined ? undefined : writerOf(actions, given);
  return actions.map((action) => ({
    ...action,
    destination: destinationFor(action, action === writer ? output : undefined),
  }));
}

/** The error for a command after `--` that nothing takes. */
export function strayCommand(remedy: string): Error {
  const takers = [...SUBCOMMANDS].flatMap(([word, { runsCommand }]) => (runsCommand ? [`\`${word}\``] : []));
  return usageError(`only ${takers.join(" or ")} takes a command after --`, remedy);
}

function checkUnpacking(actions: readonly Action[]): void {
  const at = actions.findIndex(({ subcommand }) => subcommand.unpacks);
  if (at < 0) return;
  const word = actions[at]?.word;
  const archive = actions[at - 1]?.subcommand.archive;
  const remedy = `End the chain with \`cpio oslibcpio ${word}\`.`;
  if (at < actions.length - 1) throw usageError(`${word} must be the last subcommand`, remedy);
  if (archive?.format !== "cpio" || archive.compression !== "none") {
    throw usageError(`${word} must come right after plain cpio or oslibcpio`, remedy);
  }
}

function checkCommand(actions: readonly Action[], command: readonly string[] | undefined): void {
  const runner = actions.find(({ subcommand }) => subcommand.runsCommand);
  if (command && !runner) throw strayCommand("Remove it, or end the chain with try.");
  if (runner && runner !== actions.at(-1)) {
    throw usageError(`${runner.word} must be the last subcommand`, "Put -- before the command that it is to run.");
  }
}

/** All words of one format make one archive, which is written where the last of them stands. */
function withArchivesMerged(actions: readonly Action[]): Action[] {
  return actions.flatMap((action) => {
    const { archive } = action.subcommand;
    if (!archive) return [action];
    const parts = actions.filter(({ subcommand }) => subcommand.archive?.format === archive.format);
    if (action !== parts.at(-1)) return [];
    const odd = parts.find(({ subcommand }) => subcommand.archive?.compression !== archive.compression);
    if (odd) {
      throw usageError(
        `${odd.word} and ${action.word} would write two compressions to descriptor ${archive.descriptor}`,
        "They make one archive: give both the same compression.",
      );
    }
    const any = (kind: keyof FileKinds): boolean => parts.some(({ takes }) => takes[kind]);
    return [{ ...action, takes: { list: any("list"), oslib: any("oslib") } }];
  });
}

/** `install` takes over the files of the archive before it. */
function withArchivesUnpacked(actions: readonly Action[]): readonly Action[] {
  const [archive, last] = actions.slice(-2);
  return archive && last?.subcommand.unpacks ? [...actions.slice(0, -2), { ...last, takes: archive.takes }] : actions;
}

/** The action that `-o` is for. One that can print instead gets it only if the chain names no other output. */
function writerOf(actions: readonly Action[], given: readonly Action[]): Action {
  const mustWrite = ({ subcommand }: Action): boolean => subcommand.output === "file" || subcommand.output === "folder";
  const writers = given.some(mustWrite)
    ? actions.filter(mustWrite)
    : actions.filter(({ subcommand }) => subcommand.output);
  const [writer] = writers;
  if (writers.length > 1) {
    throw usageError(
      `-o takes one output, but ${writers.map(({ word }) => word).join(" and ")} make ${writers.length}`,
      "Redirect descriptors 3 and 4, or make two calls.",
    );
  }
  if (writer) return writer;
  throw usageError(
    "nothing in this chain writes to -o",
    "Add a subcommand such as cpiogz, tar or oci, or leave out -o.",
  );
}

function destinationFor({ word, subcommand }: Action, output: string | undefined): Destination | undefined {
  if (!output && !subcommand.archive && (subcommand.output === "file" || subcommand.output === "folder")) {
    throw usageError(`${word} needs a place to write to`, `Pass -o ${subcommand.output === "file" ? "FILE" : "DIR"}.`);
  }
  if (subcommand.output === "folder") return undefined;
  if (output !== undefined) return output === "-" ? { kind: "descriptor", fd: 1 } : { kind: "file", path: output };
  return subcommand.archive && { kind: "descriptor", fd: subcommand.archive.descriptor };
}
