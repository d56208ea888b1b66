import type { Call } from "../call/call.js";
import type { Selection } from "../contents/selection.js";
import type { OsCall } from "../os/targets/os-target.js";
import { loadOsTarget, OS_TARGET_NAMES } from "../os/targets/table.js";
import type { RootSpec } from "../root/spec.js";
import type { Declaration, Target, TargetKind } from "./target.js";

export const osTargets: TargetKind = {
  names: () => OS_TARGET_NAMES,
  find: (call, name, root) => (OS_TARGET_NAMES.includes(name) ? new BuildRootTarget(call, name, root) : undefined),
};

/** Gives an entry of the table of OS targets all that it has in common with the others. */
class BuildRootTarget implements Target {
  readonly #osCall: OsCall;

  constructor(
    private readonly call: Call,
    readonly name: string,
    private readonly root: RootSpec,
  ) {
    this.#osCall = {
      choice: call.choices.of(name),
      choiceOf: (other) => call.choices.of(other),
      exclude: call.settings.exclude,
      reporter: call.reporter,
      root: async () => (await call.root(root).open()).os,
    };
  }

  async declared(what: Declaration): Promise<readonly string[]> {
    const target = await loadOsTarget(this.name);
    if (what === "osdependencies") return target.osDependencies?.(this.#osCall) ?? [];
    return (what === "variants" && target.variants) || [];
  }

  async packages(): Promise<[]> {
    return [];
  }

  async missingOsPackages(): Promise<string[]> {
    if (!(await loadOsTarget(this.name)).osDependencies) return [];
    const wanted = await this.call.root(this.root).cached(this.#key, () => this.declared("osdependencies"));
    return wanted.length === 0 ? [] : this.call.root(this.root).lacking(wanted);
  }

  async installForExport(): Promise<void> {
    await (await loadOsTarget(this.name)).installForExport?.(this.#osCall);
  }

  async whyOutdated(): Promise<string | undefined> {
    const missing = await this.missingOsPackages();
    return missing.length > 0 ? `the build root lacks ${missing.join(" ")}` : undefined;
  }

  async select(): Promise<Selection[]> {
    const [target, { cachedOsWork }] = await Promise.all([loadOsTarget(this.name), import("./cached-os-work.js")]);
    const files = await cachedOsWork(this.call.root(this.root), this.#osCall, this.#key, target.select);
    return [{ kind: "os", target: this.name, files, toleratesMissing: target.toleratesMissing ?? false }];
  }

  async ownSubcommands(): Promise<string[]> {
    return Object.keys((await loadOsTarget(this.name)).extraSubcommands ?? {});
  }

  async runOwnSubcommand(word: string): Promise<void> {
    await (await loadOsTarget(this.name)).extraSubcommands?.[word]?.(this.#osCall);
  }

  /** All the choices that an OS target goes by. */
  get #key(): unknown[] {
    return [this.name, this.#osCall.choice, this.#osCall.choiceOf("oskernel"), this.#osCall.exclude];
  }
}
