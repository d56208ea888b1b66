import { randomBytes } from "node:crypto";
import { closeSync, openSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { programText, shellProgram } from "../../container/programs.js";
import type { RunningContainer } from "../../container/running-container.js";
import type { StepRequest } from "../../container/step.js";
import { Transcript } from "../../container/transcript.js";
import { MkhereError } from "../../failure.js";
import { FIXED_MTIME } from "../../fileset/entry.js";
import { flavourVariables } from "../../fileset/flavour/flavour.js";
import { type Reporter, SILENT, type Step } from "../../reporter.js";
import { asHookVariables } from "../definition/arguments.js";
import { DECLARED_SCRIPT } from "../definition/declared-build.js";
import { folderName } from "../folder-owner.js";
import { hasNetwork, patchesOf, type Recipe, type RecipeContext, sentFolderOf, sharedFolderOf } from "../recipe.js";
import { markTouched, readBuild } from "../records/build-record.js";
import { sendRecipeFiles } from "../snapshot/recipe-files.js";
import { Secrets } from "./secrets.js";
import { fetchedFolderOf } from "./sources.js";
import { treesToTake } from "./tree-owners.js";

type Command = Required<Pick<StepRequest, "command" | "env">>;

/** How glibc, curl, wget, Git, apt and the languages' package managers say that there is no network. */
const NETWORK_FAILURE =
  /network is unreachable|temporary failure (in name resolution|resolving)|(not|n't|unable to) resolve (host|proxy)|name or service not known|EAI_AGAIN|ENETUNREACH|UnknownHostException|dial (tcp|udp)|connection refused|(failed|n't|not|unable) (to )?connect to|unable to locate package/i;
const MISSING_FILE = /(\/mkhere|\/directories\/\w+|\.\.)\/\S+ No such file/;
const MISSING_FILE_REMEDY =
  'A hook gets only those files beside the recipe that its text leads to: name it as "$(dirname "$0")/NAME".\n  ';
const NETWORK_REMEDY =
  "It seems to need the network, which an isolated build lacks. Fetch that with the source or list it in OS_DEPENDENCIES, or set NEEDS_NETWORK=yes in the recipe.\n  ";
const DECLARED_NETWORK_REMEDY =
  "It seems to need the network, which a build lacks. List Debian's packages under packages in build, or set network: true there.\n  ";

class HookFailure extends MkhereError {
  constructor(
    /** The end of what the hook printed. */
    readonly output: string,
    message: string,
    remedy: string,
  ) {
    super(message, remedy);
  }
}

export interface HookOptions extends Pick<StepRequest, "env" | "takesOwnershipOf" | "beforeRestoringOwnership"> {
  /** If set, the hook gets a progress line with this title, and its output is shown. */
  readonly title?: string;
  readonly jobs?: number;
  /** Takes the hook's standard output, which otherwise goes to the log. */
  readonly onOutput?: (bytes: Buffer) => void | Promise<void>;
}

export async function recipeCommand(
  running: RunningContainer,
  { directory, root }: RecipeContext,
  { script, recipeFiles }: Pick<Recipe, "script" | "recipeFiles">,
  word: string,
): Promise<Command> {
  const copy = await sendRecipeFiles(running, directory, recipeFiles.files);
  const env = { ...root.variables, MKHERE_NAMES_DIRECTORY: recipeFiles.code.includes("/mkhere") ? "yes" : "" };
  return { command: shellProgram("hook", copy, script, word, programText("compiler-wrapper.sh")), env };
}

/** The command and environment for a hook. No other variable of the user's reaches it. */
export async function hookCommand(
  running: RunningContainer,
  recipe: Recipe,
  word: string,
  jobs?: number,
): Promise<Command> {
  const { context, name, description, fetchStep } = recipe;
  const { command, env } = await recipeCommand(running, context, recipe, word);
  const updating = word === "update";
  const trees = recipe.dependencies.map((one) => `${one.name} ${one.buildFolder} ${readBuild(one)?.treeDigest}`);
  const passed = {
    DEBUG: context.workspace.settings.variables.DEBUG,
    SOURCE_DATE_EPOCH: recipe.fetchesFor ? FIXED_MTIME : context.root.sourceDateEpoch,
    MKHERE_FETCHED: fetchStep && `/src/${fetchedFolderOf(fetchStep)}`,
    MKHERE_IS_ONLINE: description.needsNetwork && "yes",
    MKHERE_FROM_FOLDER: description.source.kind === "folder" ? "yes" : undefined,
    MKHERE_JOBS: jobs ?? context.jobs,
  };
  return {
    command,
    env: {
      ...env,
      ...context.choices.variables,
      ...Object.fromEntries(
        Object.entries(passed).flatMap(([key, value]) => (value === undefined ? [] : [[key, `${value}`]])),
      ),
      ...(word === "list" ? flavourVariables(flavourOf(recipe)) : {}),
      ...(updating ? {} : asHookVariables(recipe.args)),
      ...recipe.variables,
      MKHERE_TARGET: name,
      MKHERE_SOURCE_FOLDER: sentFolderOf(recipe),
      MKHERE_SHARED_FOLDER: sharedFolderOf(recipe),
      MKHERE_BUILD_FOLDER: recipe.buildFolder,
      MKHERE_TREES: updating ? "" : trees.join("\n"),
      MKHERE_TAKE: updating ? "" : await treesToTake(running, [recipe, ...recipe.dependencies]),
      MKHERE_PATCHED: updating ? "" : patchesOf(recipe).join("\n"),
    },
  };
}

export function flavourOf({ context, name, description }: Recipe): string {
  return context.choices.of(name).flavour ?? description.defaultFlavour;
}

/** For a hook that runs without a progress line: shows only its "waiting for" messages. */
export function showingOnlyWaits(reporter: Reporter): Step {
  return { ...SILENT.step(""), line: (text) => (text.startsWith("waiting for ") ? reporter.note(text) : undefined) };
}

/** Calls `do_HOOK`, keeps a log, and returns the error to throw if it failed. */
export async function tryHook(
  running: RunningContainer,
  recipe: Recipe,
  hook: string,
  { title, jobs, onOutput, env: more, ...ownership }: HookOptions = {},
): Promise<HookFailure | undefined> {
  const { command, env } = await hookCommand(running, recipe, hook, jobs);
  const MKHERE_TOUCHED = `/run/mkhere/touched-${randomBytes(8).toString("hex")}`;
  const logPath = join(recipe.place.have("logs"), `${recipe.buildFolder}.${folderName(hook)}.log`);
  const { reporter } = recipe.context.workspace;
  const secrets = Secrets.of(recipe, hook);
  const log = openSync(logPath, "w");
  const step = title
    ? reporter.step(title, { recipe: recipe.name, showsOutput: onOutput !== undefined })
    : showingOnlyWaits(reporter);
  const isOffline = !hasNetwork(recipe) && hook !== "update";
  let lackedNetwork = false;
  let stage: string | undefined;
  const transcript = new Transcript({
    ...step,
    line: (text) => {
      stage = /^==> (.+)/.exec(text)?.[1] ?? stage;
      lackedNetwork ||= isOffline && NETWORK_FAILURE.test(text);
      step.line(text);
    },
  });
  const masks = { 1: secrets.newMask(), 2: secrets.newMask() };
  const keep = (channel: 1 | 2, bytes: Buffer): void => {
    writeFileSync(log, bytes);
    transcript.add({ channel, bytes });
  };
  const request = {
    command,
    env: { ...env, ...more, ...secrets.request.env, MKHERE_TOUCHED },
    input: secrets.request.input,
    downloads: !isOffline && hook !== "list",
    ...ownership,
  };
  try {
    const status = await running.run(request, ({ channel, bytes }) =>
      channel === 1 && onOutput ? onOutput(bytes) : keep(channel, masks[channel].add(bytes)),
    );
    for (const channel of [1, 2] as const) keep(channel, masks[channel].end());
    transcript.flush();
    if (hook !== "build" && (await running.files.stat(MKHERE_TOUCHED))) markTouched(recipe);
    if (status === 0) return undefined;
    if (transcript.isCut) step.showLog?.();
    const isDeclared = recipe.script === DECLARED_SCRIPT;
    const networkRemedy = isDeclared ? DECLARED_NETWORK_REMEDY : NETWORK_REMEDY;
    const lackedFile = !isDeclared && MISSING_FILE.test(transcript.tail);
    const hint = lackedNetwork ? networkRemedy : lackedFile ? MISSING_FILE_REMEDY : "";
    const what = recipe.fetchesFor ? "fetching its dependencies" : hook;
    return new HookFailure(
      transcript.tail,
      `${recipe.name}: ${what} failed${stage ? ` in the step "${stage}"` : ""}, with status ${status}${transcript.tail}`,
      transcript.remedy(`${hint}The whole log is in ${logPath}`),
    );
  } finally {
    step.end();
    closeSync(log);
  }
}

export async function runHook(...call: Parameters<typeof tryHook>): Promise<void> {
  const failure = await tryHook(...call);
  if (failure) throw failure;
}

/** Collects what a recipe prints for mkhere to read, up to a limit. */
export class HookOutput {
  readonly #chunks: Buffer[] = [];
  #size = 0;

  constructor(
    private readonly limit: number,
    /** Who prints, for the error message. */
    private readonly subject: string,
  ) {}

  add(bytes: Buffer): void {
    this.#size += bytes.length;
    if (this.#size > this.limit) {
      throw new MkhereError(`${this.subject} prints more than ${this.limit / 2 ** 20} MiB`, "Fix the recipe.");
    }
    this.#chunks.push(bytes);
  }

  get bytes(): Buffer {
    return Buffer.concat(this.#chunks);
  }
}
