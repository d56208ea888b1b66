import { mkdirSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { MkhereError } from "../failure.js";
import { fromText } from "../fileset/bytes.js";
import type { Entry } from "../fileset/entry.js";
import { generatedDirectory } from "../fileset/generated.js";
import { readRecord, writeRecord } from "../home/records.js";
import { during } from "../reporter.js";
import { withThrowAwayContainer } from "./container/throw-away.js";
import { shellProgram } from "./exec/programs.js";
import { Transcript } from "./exec/transcript.js";
import { haveBase, haveImage, onlineNetwork } from "./image/image.js";
import { offlineError } from "./offline.js";
import type { RootPlace } from "./place.js";
import type { Workspace } from "./workspace.js";

const IMPATIENT = ["Retries=0", "http::Timeout=5", "https::Timeout=5"].flatMap((setting) => [
  "-o",
  `Acquire::${setting}`,
]);
const RETRY_MS = 3_600_000;
const INDEX = "index.json";
const IN_CONTAINER = "/.mkhere/tool";

/** Of the downloaded files, by name. */
type Sizes = Record<string, number>;

export interface ToolUser {
  readonly workspace: Workspace;
  readonly place: RootPlace;
}

/**
 * A program of Debian's that mkhere runs in containers and installs in none, so it changes no export. The home keeps
 * it with its libraries and its loader, `ld.so`. It is made for the engine's own CPU, so it is never emulated.
 */
export class Tool {
  constructor(
    /** Of the program and of its package. */
    private readonly name: string,
    /** Reads well after "which". */
    private readonly purpose: string,
  ) {}

  /** Its files, by their bare names. Downloads them once for a home. */
  async have(root: ToolUser, aptOptions: readonly string[] = []): Promise<Entry[]> {
    return (
      (await this.#downloaded(root)) ??
      root.workspace.locks.holding(
        [{ on: `the download of ${this.name}` }],
        async () => (await this.#downloaded(root)) ?? this.#download(root, aptOptions),
      )
    );
  }

  /** For work that can do without. After a failed download, which throws, the calls of the next hour do not wait for apt. */
  async haveIfOnline(root: ToolUser): Promise<Entry[] | undefined> {
    const { home, settings, signal } = root.workspace;
    const record = home.path("cache", `${this.name}-unavailable.json`);
    const failedAt = readRecord<{ time: number }>(record)?.time ?? 0;
    if (settings.offline || settings.network === "none" || Date.now() - failedAt < RETRY_MS)
      return this.#downloaded(root);
    try {
      return await this.have(root, IMPATIENT);
    } catch (error) {
      if (!signal.aborted) writeRecord(record, { time: Date.now() });
      throw error;
    }
  }

  /** Undefined unless the home has all of it. */
  async #downloaded({ workspace }: ToolUser): Promise<Entry[] | undefined> {
    const folder = await this.#folder(workspace);
    const sizes = readRecord<Sizes>(join(folder, INDEX));
    const isWhole = ([name, size]: [string, number]) =>
      statSync(join(folder, name), { throwIfNoEntry: false })?.size === size;
    return sizes && Object.entries(sizes).every(isWhole) ? this.#entriesOf(folder, sizes) : undefined;
  }

  async #folder(workspace: Workspace): Promise<string> {
    return workspace.home.path("cache", `${this.name}-1-${await workspace.engineArch()}`);
  }

  #entriesOf(folder: string, sizes: Sizes): Entry[] {
    return Object.entries(sizes).map(([name, size]) => ({
      ...generatedDirectory(name, { how: `part of ${this.name}` }),
      type: "file",
      size,
      content: { in: "host", path: fromText(join(folder, name)) },
    }));
  }

  async #download(root: ToolUser, aptOptions: readonly string[]): Promise<Entry[]> {
    if (root.workspace.settings.offline) throw offlineError(`${this.name}, which ${this.purpose}`);
    const [files, folder] = [await this.#fetch(root, aptOptions), await this.#folder(root.workspace)];
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    for (const [name, bytes] of files) writeFileSync(join(folder, name), bytes);
    const sizes = Object.fromEntries(files.map(([name, bytes]) => [name, bytes.length]));
    writeRecord(join(folder, INDEX), sizes);
    return this.#entriesOf(folder, sizes);
  }

  /** In a container of its own, so that the build root stays as it is. */
  async #fetch({ workspace, place }: ToolUser, aptOptions: readonly string[]): Promise<[string, Buffer][]> {
    const arch = await workspace.engineArch();
    // The toolchain's image has apt's lists already, and an isolated root's own image has no apt sources.
    const { image } = await (place.spec.isolated ? haveBase : haveImage)(workspace, place.spec);
    const base = { image, arch: place.arch };
    const spec = { ...base, purpose: this.name, network: await onlineNetwork(workspace, base) };
    return during(workspace.reporter, `downloading ${this.name} (once)`, (step) =>
      withThrowAwayContainer(workspace, spec, async (running) => {
        const transcript = new Transcript(step);
        const command = shellProgram("fetch-tool", this.name, arch, IN_CONTAINER, ...aptOptions);
        if ((await running.run({ command, downloads: true }, (frame) => transcript.add(frame))) !== 0) {
          throw new MkhereError(
            `cannot download ${this.name} for ${arch}, which ${this.purpose}${transcript.tail}`,
            transcript.remedy("Check the network and the proxy. It is downloaded once for a home."),
          );
        }
        const found = [...(await running.files.walk(IN_CONTAINER))];
        return Promise.all(
          found.map(
            async ([name, { size }]): Promise<[string, Buffer]> => [
              name,
              await running.files.read(`${IN_CONTAINER}/${name}`, 0, size),
            ],
          ),
        );
      }),
    );
  }
}
