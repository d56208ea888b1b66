import { COMMAND_PATH } from "../../fileset/container-paths.js";
import type { Entry } from "../../fileset/entry.js";
import type { BytePath } from "../../fileset/paths.js";
import type { AvailableFiles } from "../available-files.js";
import { isExecutable } from "../inspect.js";
import type { Need } from "../need.js";
import type { Detector } from "./detector.js";

/** The interpreter in an executable script's `#!` line, and the command after `env`. */
export const detectInterpreters: Detector = async (entry, { available }) => {
  const { script } = await available.inspect(entry);
  if (script === undefined) return [];
  // Linux looks for a relative interpreter in the working directory: such a line is meant for a shell or an editor.
  const names = script.interpreter.startsWith("/") ? [script.interpreter] : [];
  if (script.command !== undefined) names.push(script.command);
  return Promise.all(names.map((name) => findInterpreter(name, entry, available)));
};

async function findInterpreter(name: BytePath, script: Entry, available: AvailableFiles): Promise<Need> {
  const paths = name.startsWith("/") ? [name] : COMMAND_PATH.map((directory) => `${directory}/${name}`);
  const candidates = await Promise.all(paths.map((path) => available.find(path)));
  const found = available.nearest(candidates.filter((one) => one !== undefined && isExecutable(one.entry)));
  if (found === undefined) return { kind: "missing", what: "interpreter", name, by: script };
  return { kind: "needed", found, how: "interpreter of", by: script, recurse: true };
}
