import type { Call } from "../call/call.js";
import type { Selection } from "../contents/selection.js";
import { MINIMAL, type Requirements } from "../debian/requirements.js";
import type { RootSpec } from "../debian/spec.js";
import type { OsCall, OsRoot } from "../os/os-target.js";
import { loadOsTarget, OS_TARGET_NAMES } from "../os/targets/table.js";
import type { ReadableRoot } from "../root/root.js";
import { installOsPackages, planRequirements } from "./requirements.js";
import type { Declaration, OsPart, Scope, Target, TargetKind } from "./target.js";

export const osTargets: TargetKind = {
  names: () => OS_TARGET_NAMES,
  find: (call, name, root) => (OS_TARGET_NAMES.includes(name) ? new BuildRootTarget(call, name, root) : undefined),
};

/** Gives an entry of the table of OS targets all that it has in common with the others. */
class BuildRootTarget implements Target {
  constructor(
    private readonly call: Call,
    readonly name: string,
    private readonly root: RootSpec,
  ) {}

  async declared(what: Declaration): Promise<readonly string[]> {
    const target = await loadOsTarget(this.name);
    const open = async (): Promise<OsRoot> => (await (await this.call.root(this.root)).read(MINIMAL)).os;
    if (what === "osdependencies") return target.osDependencies?.(this.#osCall(open)) ?? [];
    return (what === "variants" && target.variants) || [];
  }

  async recipes(): Promise<[]> {
    return [];
  }

  async osParts(): Promise<OsPart[]> {
    const { osDependencies, lookUp } = await loadOsTarget(this.name);
    if (!osDependencies) return [];
    return [
      {
        name: this.name,
        key: this.#choices,
        packagesIn: (open) => osDependencies(this.#osCall(open)),
        lookUp: async (open) => lookUp?.(this.#osCall(open)),
      },
    ];
  }

  async whyOutdated(): Promise<undefined> {}

  async select(read: () => Promise<ReadableRoot>): Promise<Selection[]> {
    const [target, { cachedOsWork }] = await Promise.all([loadOsTarget(this.name), import("./cached-os-work.js")]);
    const { place } = await this.call.root(this.root);
    const key = [place.name, this.#choices, this.call.settings.exclude];
    const files = await cachedOsWork(this.call, key, read, (root, reporter) =>
      target.select({ ...this.#osCall(root), reporter }),
    );
    const { toleratesMissing = false, choosesRecommended } = target;
    return [{ kind: "os", target: this.name, files, toleratesMissing, choosesRecommended }];
  }

  async ownSubcommands(): Promise<string[]> {
    return Object.keys((await loadOsTarget(this.name)).extraSubcommands ?? {});
  }

  async runOwnSubcommand(word: string): Promise<void> {
    const { call, root } = this;
    const action = (await loadOsTarget(this.name)).extraSubcommands?.[word];
    await (action === "upgrade"
      ? (await call.root(root)).upgrade()
      : installOsPackages({ call, targets: [this], root }));
  }

  #osCall(root: () => Promise<OsRoot>): OsCall {
    const { choices, settings, reporter } = this.call;
    return {
      choice: choices.of(this.name),
      choiceOf: (other) => choices.of(other),
      exclude: settings.exclude,
      reporter,
      root,
    };
  }

  /** All that an OS target goes by. */
  get #choices(): unknown[] {
    return [this.name, this.call.choices.of(this.name), this.call.choices.of("oskernel")];
  }
}

/** For a root that has the chosen kernel. That of the export serves if it does, and otherwise stays as it is. */
export async function kernelRequirements(scope: Scope): Promise<Requirements> {
  const kernel = new BuildRootTarget(scope.call, "oskernel", scope.root);
  const own = await planRequirements({ ...scope, targets: [kernel] }, "export");
  const ofExport = await planRequirements(scope, "export");
  return [...own.packages.keys()].every((word) => ofExport.packages.has(word)) ? ofExport : own;
}
