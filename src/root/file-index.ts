import { MkhereError } from "../failure.js";
import { during } from "../reporter.js";
import { shellProgram } from "./exec/programs.js";
import type { RunningContainer } from "./exec/running-container.js";
import { Transcript } from "./exec/transcript.js";

/** The packages that have each command in Debian, and each of `paths`, by absolute path. Needs apt's lists. */
export function fileIndex(root: RunningContainer, paths: readonly string[]): Promise<Map<string, string[]>> {
  return during(root.workspace.reporter, "looking in Debian's file index", async () => {
    const transcript = new Transcript();
    const chunks: Buffer[] = [];
    const status = await root.run({ command: shellProgram("file-index", ...paths), downloads: true }, (frame) => {
      if (frame.channel === 1) chunks.push(frame.bytes);
      else transcript.add(frame);
    });
    if (status === 0) return parseContents(Buffer.concat(chunks).toString());
    throw new MkhereError(
      `cannot fetch Debian's file index${transcript.tail}`,
      "Check the network and the proxy, or name the program's package as +PACKAGE.",
    );
  });
}

/** A line is a path without its first slash, and then `SECTION/PACKAGE` for each package, with commas between. */
export function parseContents(text: string): Map<string, string[]> {
  const index = new Map<string, string[]>();
  for (const line of text.split("\n")) {
    const [path, packages, ...rest] = line.trim().split(/\s+/);
    if (!path || !packages || rest.length > 0) continue;
    const names = packages.split(",").map((one) => one.slice(one.lastIndexOf("/") + 1));
    index.set(`/${path}`, [...new Set([...(index.get(`/${path}`) ?? []), ...names])]);
  }
  return index;
}

/** The packages that apt would add in order to install these. Empty if it could not install them. */
export async function wouldInstall({ files }: RunningContainer, names: readonly string[]): Promise<string[]> {
  const options = ["--simulate", "--no-install-recommends", "-o", "APT::Cmd::Pattern-Only=true"];
  const { stdout } = await files.capture(["apt-get", "install", ...options, "--", ...names]);
  return stdout.toString().match(/(?<=^Inst )[^\s:]+/gm) ?? [];
}
