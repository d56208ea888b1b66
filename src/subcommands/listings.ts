// The subcommands that print.

import { Readable } from "node:stream";
import { labelOf } from "../export/output/destination.js";
import { toText } from "../fileset/paths.js";
import type { Declaration } from "../targets/target.js";
import type { Implementation } from "./subcommand.js";

/** Lists what the targets declare under the subcommand's name, each item once. */
export const declarations: Implementation = {
  async run({ call, targets, word }) {
    const items = new Set<string>();
    for (const target of targets) for (const item of await target.declared(word as Declaration)) items.add(item);
    call.list(word, [...items]);
  },
};

/** `list` and `oslib`. */
export const list: Implementation = {
  async run(task) {
    const lines = await (await task.export.get()).names(task.takes);
    task.call.caller.listed({
      subcommand: task.word,
      lines,
      get json() {
        return lines.map(toText);
      },
    });
  },
};

export const why: Implementation = {
  async run(task) {
    const { whyLines, whyReport } = await import("../contents/why.js");
    const report = whyReport(await (await task.export.get()).whole());
    const { summary } = task.call.settings;
    task.call.list(
      "why",
      whyLines(report, { summary }),
      summary ? { size: report.size, packages: report.packages } : report,
    );
  },
};

export const sbom: Implementation = {
  async run(task) {
    const { call, destination } = task;
    const exported = await task.export.get();
    const sbom = await exported.sbom();
    const text = JSON.stringify(sbom, undefined, 2);
    if (!destination) return call.list("sbom", [text], sbom);
    const { writeOutput } = await import("../export/output/output.js");
    const bytes = await writeOutput(Readable.from([Buffer.from(`${text}\n`)]), destination, call.caller.signal);
    call.caller.wrote({ name: labelOf(destination), files: (await exported.whole()).length, bytes });
  },
};
