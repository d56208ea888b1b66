import { homedir } from "node:os";
import { fingerprint } from "../digest.js";
import type { Engine } from "../engine/engine.js";
import { MkhereError } from "../failure.js";
import type { Host } from "../network/host.js";
import type { RegistryOptions } from "../registry/transport.js";
import type { Reporter } from "../reporter.js";
import { Home } from "./home.js";
import { Locks } from "./locks.js";
import { readRecord, writeRecord } from "./records.js";
import type { WorkspaceSettings } from "./settings.js";

/** What all build roots of a call share: the home, its locks, and the engine, which is connected only when asked for. */
export class Workspace {
  readonly home: Home;
  readonly locks: Locks;
  #engine?: Promise<Engine>;
  readonly #cleanUps: (() => Promise<void>)[] = [];
  #usedRememberedArch = false;

  constructor(
    readonly settings: WorkspaceSettings,
    readonly reporter: Reporter,
    readonly signal: AbortSignal,
  ) {
    this.home = Home.open(settings.home);
    this.locks = new Locks(this.home, reporter, signal);
  }

  get host(): Host {
    const env = this.settings.variables;
    return {
      env,
      platform: process.platform,
      userHome: env.HOME || homedir(),
      uid: process.getuid?.() ?? 0,
      engine: this.settings.chosenEngine,
      authorities: this.settings.authorities,
    };
  }

  get registryOptions(): RegistryOptions {
    const { host, reporter, signal } = this;
    const { insecureRegistry: insecure = false, timeoutSeconds } = this.settings;
    return { host, insecure, timeoutSeconds, reporter, signal };
  }

  engine(): Promise<Engine> {
    this.#engine ??= import("../engine/discover.js").then(({ discoverEngine }) =>
      discoverEngine(this.host, this.reporter, this.signal),
    );
    return this.#engine;
  }

  /** The engine's architecture as last seen, so that the engine need not be asked. */
  async defaultArch(): Promise<string> {
    const last = this.#rememberedArch();
    this.#usedRememberedArch ||= last !== undefined;
    return last ?? this.engineArch();
  }

  /** Asks the engine, and remembers the answer for the calls that need no engine. */
  async engineArch(): Promise<string> {
    const { arch } = await (await this.engine()).describe();
    const last = this.#rememberedArch();
    if (arch !== last) writeRecord(this.#engineRecord(), { arch });
    if (arch === last || !this.#usedRememberedArch) return arch;
    throw new MkhereError(`the engine now runs on ${arch}, no longer on ${last}`, "Run the command again.");
  }

  /** For what outlasts one piece of work. */
  atEnd(cleanUp: () => Promise<void>): void {
    this.#cleanUps.push(cleanUp);
  }

  async cleanUp(): Promise<void> {
    await Promise.all(this.#cleanUps.splice(0).map((cleanUp) => cleanUp()));
  }

  async close(): Promise<void> {
    await this.cleanUp();
    (await this.#engine?.catch(() => undefined))?.close();
  }

  #rememberedArch(): string | undefined {
    return readRecord<{ arch: string }>(this.#engineRecord())?.arch;
  }

  #engineRecord(): string {
    const { DOCKER_HOST, DOCKER_CONTEXT } = this.settings.variables;
    const address = this.settings.chosenEngine ?? DOCKER_HOST;
    return this.home.path("cache", `engine-${fingerprint([process.arch, address, DOCKER_CONTEXT])}.json`);
  }
}

/** For something that only the network could give, under `--offline`. */
export function offlineError(what: string): MkhereError {
  return new MkhereError(
    `--offline forbids fetching ${what}`,
    "While there is a network, run `have` for the same targets; without isolation, `osdepend` too.",
  );
}
