import { fstatSync } from "node:fs";
import { checkAddition } from "../contents/addition.js";
import { checkDestination, type Destination, fdOf, labelOf } from "../export/output/destination.js";
import { usageError } from "../failure.js";
import type { Settings } from "../options/settings.js";
import { parsePathRule } from "../rootfs/path-rules.js";
import type { Action } from "../subcommands/subcommand.js";

const STDOUT: Destination = { kind: "descriptor", fd: 1 };

/**
 * Refuses outputs that could not be written, before anything is built for them.
 * Returns whether one of them goes to the same place as standard output.
 */
export function checkOutputs(actions: readonly Action[], { json, add, path }: Settings): boolean {
  const writers = new Map<string, string>();
  const occupy = (word: string, destination: Destination): void => {
    const stream = streamOf(destination);
    if (stream === undefined) return;
    // Two outputs in one stream would spoil each other.
    if (writers.has(stream)) {
      throw usageError(
        `${writers.get(stream)} and ${word} would both write to ${labelOf(destination)}`,
        "Send them to different places, or make two calls.",
      );
    }
    writers.set(stream, word);
  };
  const printer = actions.find(
    ({ subcommand: { prints }, destination }) => !destination && (prints === "always" || (prints && json)),
  );
  if (printer) occupy(printer.word, STDOUT);
  for (const { word, destination } of actions) {
    if (!destination) continue;
    checkDestination(destination, word);
    occupy(word, destination);
  }
  for (const rule of path) parsePathRule(rule);
  for (const addition of add) checkAddition(addition);
  return !printer && writers.has(streamOf(STDOUT) ?? "");
}

/** The same for descriptors that lead to the same file or pipe. Undefined for a path, a terminal and /dev/null. */
function streamOf(destination: Destination): string | undefined {
  const fd = fdOf(destination);
  const stats = fd === undefined ? undefined : fstatSync(fd);
  return !stats || stats.isCharacterDevice() ? undefined : `${stats.dev}:${stats.ino || fd}`;
}
