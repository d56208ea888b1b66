import type { Writable } from "node:stream";
import type { Call } from "../call/call.js";
import type { Selection } from "../contents/selection.js";
import type { RootSpec } from "../debian/spec.js";
import { COMMAND_PATH } from "../fileset/container-paths.js";
import type { FileSet } from "../fileset/entry.js";
import { BUILT_IN_FLAVOURS } from "../fileset/flavour/flavour.js";
import type { AllOptions } from "../options/table.js";
import { whyOutdated } from "../recipe/build/freshness.js";
import type { DeclaredBuild } from "../recipe/definition/declared-build.js";
import type { Description } from "../recipe/definition/description.js";
import { type Recipe, runtimeRequestOf } from "../recipe/recipe.js";
import { readBuild } from "../recipe/records/build-record.js";
import { recipeFilesOf } from "../recipe/snapshot/recipe-files.js";
import type { ReadableRoot } from "../root/root.js";
import type { Declaration, OsPart, Target, TargetKind } from "./target.js";

export const recipes: TargetKind = {
  names: ({ directory }) => directory.recipeNames(),
  find: (call, name, root) => call.directory.script(name) && new RecipeTarget(call, name, root),
};

/** For `build` in an image file. */
export function declaredTarget(call: Call, build: DeclaredBuild, root: RootSpec): Target {
  return new RecipeTarget(call, build.name, root, build);
}

class RecipeTarget implements Target {
  constructor(
    private readonly call: Call,
    readonly name: string,
    private readonly root: RootSpec,
    private readonly build?: DeclaredBuild,
  ) {}

  async declared(what: Declaration): Promise<readonly string[]> {
    const description = await this.#description();
    if (what === "osdependencies") return description.osDependencies;
    if (what !== "flavours") return description[what];
    const named = description.namedFlavours.map(([flavour]) => flavour);
    // mkroot shows this listing to its users, so a recipe with its own do_flavours gets no built-in ones.
    return [...(description.hooks.includes("flavours") ? description.flavours : BUILT_IN_FLAVOURS), ...named];
  }

  async recipes(): Promise<Recipe[]> {
    return [await this.#recipe()];
  }

  async osParts(): Promise<OsPart[]> {
    const { runtimePrograms, getsConventions } = await this.#description();
    if (!runtimePrograms && !getsConventions) return [];
    const { fixedPackages, lookUpPrograms, packagesFor } = await import("../os/programs/programs.js");
    const request = runtimeRequestOf(await this.#recipe());
    return [
      {
        name: request.by,
        key: request,
        besideBuild: fixedPackages(request),
        packagesIn: async (open) => (runtimePrograms ? packagesFor(await open(), request) : fixedPackages(request)),
        lookUp: async (open) => (runtimePrograms ? lookUpPrograms(await open(), request) : undefined),
      },
    ];
  }

  async whyOutdated(): Promise<string | undefined> {
    return whyOutdated(await this.#recipe());
  }

  async defaults(below: AllOptions): Promise<AllOptions> {
    const recipe = await this.#recipe();
    if (!recipe.description.getsConventions) return {};
    const files = new Map(readBuild(recipe)?.files);
    const workdir = files.get("app")?.type === "directory" ? { workdir: "/app" } : {};
    if (!files.has("opt/venv/pyvenv.cfg")) return workdir;
    const path = below.env?.findLast((pair) => pair.startsWith("PATH="))?.slice("PATH=".length);
    return { ...workdir, env: [`PATH=/opt/venv/bin:${path ?? COMMAND_PATH.join(":")}`], bytecode: true };
  }

  async select(read: () => Promise<ReadableRoot>): Promise<Selection[]> {
    const { selectionOf } = await import("../recipe/selection.js");
    const root = await (await read()).container();
    const recipe = await this.#recipe();
    const runtimeFiles = async (exclude: readonly string[]): Promise<FileSet> => {
      const { cachedOsWork } = await import("./cached-os-work.js");
      const request = runtimeRequestOf(recipe);
      return cachedOsWork(this.call, [root.place.name, request, exclude], read, async (os, reporter) =>
        (await import("../os/programs/programs.js")).selectPrograms(await os(), request, exclude, reporter),
      );
    };
    return [{ ...(await selectionOf(root, recipe)), ...(recipe.description.runtimePrograms && { runtimeFiles }) }];
  }

  /** Goes by the recipe's text where that is enough to say no, since describing it may need the engine. */
  async ownSubcommands(word: string): Promise<readonly string[]> {
    const { code } = recipeFilesOf(this.call.directory, this.name);
    const written = [...code.matchAll(/\bdo_([\w-]+)/g)].map((match) => match[1] ?? "");
    const mayBeComputed = /\beval\b|(^|\s)(\.|source)\s.*\$(?!\(dirname|0)/m.test(code);
    return written.includes(word) || mayBeComputed ? (await this.#description()).hooks : written;
  }

  async runOwnSubcommand(word: string, output: Writable): Promise<void> {
    const { runOwnHook } = await import("../recipe/build/own-hooks.js");
    await runOwnHook(await this.#recipe(), word, {
      title: `running ${word} for ${this.name}`,
      onOutput: (bytes) => new Promise((written) => output.write(bytes, () => written())),
    });
  }

  async #description(): Promise<Description> {
    return (await this.call.graph(this.root)).describe(this.build ?? this.name);
  }

  async #recipe(): Promise<Recipe> {
    const graph = await this.call.graph(this.root);
    return this.build ? graph.resolveDeclared(this.build) : graph.resolve(this.name);
  }
}
