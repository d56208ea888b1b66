import prettyBytes from "pretty-bytes";
import { MkhereError } from "../failure.js";
import type { Entry } from "../fileset/entry.js";
import { counted } from "../wording.js";
import { describeChain, labelOf, type WhyFile, whyReport } from "./why.js";

const MOST_PACKAGES = 8;

/** Refuses entries whose files have more bytes than `limit`, as `why` counts them. They must have their packages. */
export function checkSize(entries: readonly Entry[], limit: number): void {
  const { size, packages, files } = whyReport(entries);
  if (size <= limit) return;
  const sized = packages.filter((total) => total.size > 0);
  const largest = sized.slice(0, MOST_PACKAGES);
  const width = Math.max(...largest.map((total) => labelOf(total).length));
  const rows = largest.map((total) => {
    const own = files.filter((file) => file.origin === total.origin && file.package === total.package);
    return `${prettyBytes(total.size).padStart(9)}  ${labelOf(total).padEnd(width)}  ${reasonOf(own[0])}`;
  });
  const rest = sized.length - largest.length;
  const problem = `the export has ${prettyBytes(size)}, which is ${prettyBytes(size - limit)} more than --max-size allows (${prettyBytes(limit)})`;
  throw new MkhereError(
    [problem, ...rows, ...(rest > 0 ? [`  and ${counted(rest, "smaller package")}`] : [])].join("\n"),
    "Leave files out with --exclude, or raise the limit. The subcommand `why` shows every file.",
  );
}

/** Why a package's largest file is there. */
function reasonOf(file: WhyFile | undefined): string {
  return `${file?.path}: ${describeChain(file?.chain ?? [])}`.replaceAll("\n", "\\n");
}
