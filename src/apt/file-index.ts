import { shellProgram } from "../container/programs.js";
import type { RunningContainer } from "../container/running-container.js";
import { during } from "../reporter.js";

/** The packages that have each command in Debian, and each of `paths`, by absolute path. Needs apt's lists. */
export function fileIndex(root: RunningContainer, paths: readonly string[]): Promise<Map<string, string[]>> {
  return during(root.workspace.reporter, "looking in Debian's file index", async () => {
    const chunks: Buffer[] = [];
    await root.must({ command: shellProgram("file-index", ...paths), downloads: true }, "fetch Debian's file index", {
      onOutput: (bytes) => void chunks.push(bytes),
      remedy: "Check the network and the proxy, or name the program's package as +PACKAGE.",
    });
    return parseContents(Buffer.concat(chunks).toString());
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
