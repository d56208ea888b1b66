import { createReadStream, statSync } from "node:fs";
import type { RunningContainer } from "../container/running-container.js";
import type { DebianSystem, WantedPackages } from "../debian/deb.js";
import { localDebHash, localDebPath } from "../debian/local-debs.js";
import { MkhereError } from "../failure.js";
import { parseStanzas } from "../os/dpkg/control-file.js";
import { isLocalDeb } from "../os/dpkg/package-word.js";

export interface LocalDeb {
  readonly name: string;
  readonly version: string;
  readonly sha256: string;
  /** As a package list would have it. */
  readonly stanza: string;
  /** In the container. */
  readonly file: string;
}

const RECEIVE =
  /* sh */ 'mkdir -p "$1" && cd "$1" && shift && while [ $# -gt 0 ]; do head -c "$2" >"$1" || exit; shift 2; done';

/** Copies files of the host into a folder of a container. `files` has their paths by their new names. */
export async function sendFiles(
  running: RunningContainer,
  folder: string,
  files: ReadonlyMap<string, string>,
): Promise<void> {
  async function* contents(): AsyncGenerator<Buffer> {
    for (const path of files.values()) yield* createReadStream(path, { highWaterMark: 1 << 20 });
  }
  const sizes = [...files].flatMap(([name, path]) => [name, `${statSync(path).size}`]);
  await running.must({ command: ["sh", "-c", RECEIVE, "sh", folder, ...sizes], input: contents() }, `write ${folder}`);
}

/** Copies the local `.deb` files among the wanted packages into a container, and reads them there. By word. */
export async function sendLocalDebs(
  running: RunningContainer,
  system: DebianSystem,
  wanted: WantedPackages,
): Promise<Map<string, LocalDeb>> {
  const debs = new Map<string, LocalDeb>();
  for (const [word, wantedBy] of [...wanted].filter(([one]) => isLocalDeb(one))) {
    const sha256 = localDebHash(system, word, wantedBy);
    const folder = "/run/mkhere/local-debs";
    const base = `${sha256}.${process.pid}.deb`;
    await sendFiles(running, folder, new Map([[base, localDebPath(system, word, wantedBy)]]));
    const { status, stdout, stderr } = await running.files.capture(["dpkg-deb", "--field", `${folder}/${base}`]);
    const [control] = status === 0 ? parseStanzas(stdout.toString()) : [];
    const [name, version, arch] = ["package", "version", "architecture"].map((key) => control?.fields.get(key));
    if (!control || !name || !version) {
      const cause = stderr.trim().replaceAll(`${folder}/${base}`, word);
      throw new MkhereError(`${wantedBy}: ${word} is not a Debian package: ${cause}`, "Fetch or build it again.");
    }
    if (arch !== "all" && arch !== system.spec.arch) {
      throw new MkhereError(
        `${wantedBy}: ${word} is for ${arch}, not ${system.spec.arch}`,
        "Use another file, or --arch.",
      );
    }
    const stanza = `${control.text}\nFilename: ${base}\nSize: 1\nSHA256: ${sha256}\n`;
    debs.set(word, { name, version, sha256, stanza, file: `${folder}/${base}` });
  }
  return debs;
}
