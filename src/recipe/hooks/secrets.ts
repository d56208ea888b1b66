// Secrets reach a hook on its input, since the engine keeps the variables of an exec.

import type { RunningContainer } from "../../container/running-container.js";
import { MkhereError, unlessFailing } from "../../failure.js";
import { type BytePath, fromText, toBuffer, toText } from "../../fileset/paths.js";
import { languageOf } from "../definition/styles.js";
import { hasNetwork, type Recipe } from "../recipe.js";
import type { BuildRecord } from "../records/build-record.js";

/** Shorter text turns up in files and in output by chance. */
const SHORTEST = { masked: 4, searched: 8 };
const IS_CREDENTIAL = /(token|password|_auth)$/i;
const URL_LOGIN = /\/\/(?:[^\s/:@]*:)?([^\s/]+)@/g;

/** The variables that a hook gets from the caller, and that are no inputs of its build. */
export class Secrets {
  private constructor(
    private readonly variables: Readonly<Record<string, string>>,
    /** The texts that must not be seen again, each with the variable that it comes from. */
    private readonly hidden: ReadonlyMap<string, string>,
  ) {}

  /** None for a hook that has no business on the network. */
  static of(recipe: Recipe, hook: string): Secrets {
    const { description, context, fetchStep } = recipe;
    const isOnline = hook === "update" || (fetchStep ? description.needsNetwork : hasNetwork(recipe));
    if (!isOnline || ["list", "oslibs", "check", "touch"].includes(hook)) return new Secrets({}, new Map());
    const env = context.workspace.settings.variables;
    const indexSettings = Object.keys(env).filter((name) => languageOf(description.style)?.indexSettings.test(name));
    const variables: Record<string, string> = {};
    const hidden = new Map<string, string>();
    for (const name of [...indexSettings, ...recipe.secrets]) {
      const value = env[name];
      if (value === undefined)
        throw new MkhereError(
          `${recipe.name}: the secret ${name} is not set`,
          `Set the variable ${name} for this call.`,
        );
      variables[name] = value;
      const passwords = [...value.matchAll(URL_LOGIN)].map(([, password = ""]) => password);
      const whole = recipe.secrets.includes(name) || IS_CREDENTIAL.test(name) ? [value] : [];
      for (const text of [...whole, ...passwords].flatMap(spellingsOf)) hidden.set(text, name);
    }
    return new Secrets(variables, hidden);
  }

  /** For images/programs/hook.sh. */
  get request(): { env?: Record<string, string>; input?: Buffer[] } {
    const pairs = Object.entries(this.variables).map(([name, value]) => Buffer.from(`${name}=${value}\0`));
    return pairs.length === 0 ? {} : { env: { MKHERE_HAS_SECRETS: "yes" }, input: pairs };
  }

  newMask(): Mask {
    const lines = [...this.hidden.keys()].flatMap(linesOf);
    return new Mask(lines.filter((line) => line.length >= SHORTEST.masked).map(fromText));
  }

  /** Returns the error to throw if a build has put one into its tree. */
  async findIn(running: RunningContainer, recipe: Recipe, files: BuildRecord["files"]): Promise<Error | undefined> {
    const tree = `/tree/${recipe.buildFolder}`;
    for (const [text, name] of this.hidden) {
      // The first line of a key is the same in all keys.
      const [line = ""] = linesOf(text).sort((a, b) => b.length - a.length);
      if (line.length < SHORTEST.searched) continue;
      const isNamed = files.some(([path, { link = "" }]) => `${path} ${link}`.includes(fromText(line)));
      const path = isNamed ? "a file's name" : await firstFileWith(running, tree, line);
      if (path === undefined) continue;
      return new MkhereError(
        `${recipe.name}: the build has put the secret ${name} into its result, in ${toText(path)}`,
        "The result is thrown away. Have the build remove that file, or read the variable where it needs it.",
      );
    }
    return undefined;
  }
}

async function firstFileWith(running: RunningContainer, folder: string, text: string): Promise<BytePath | undefined> {
  const search = /* sh */ 'cd "$1" && { LC_ALL=C grep -rlZF --devices=skip -f - . || [ $? = 1 ]; }';
  const found = await running.files.run(["sh", "-c", search, "sh", folder], "look for secrets", Buffer.from(text));
  return found.toString("latin1").split("\0")[0]?.slice(1) || undefined;
}

function spellingsOf(text: string): string[] {
  return [text, encodeURIComponent(text), unlessFailing(() => decodeURIComponent(text)) ?? text];
}

function linesOf(text: string): string[] {
  return text.split(/[\r\n]+/).map((line) => line.trim());
}

/** Replaces some texts in a stream of bytes, wherever its chunks end. */
export class Mask {
  readonly #pattern?: RegExp;
  #held = "";

  constructor(private readonly texts: readonly string[]) {
    const longestFirst = texts.toSorted((a, b) => b.length - a.length);
    const escaped = longestFirst.map((text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
    if (texts.length > 0) this.#pattern = new RegExp(escaped.join("|"), "g");
  }

  /** Holds back an end that may be the start of a text. */
  add(bytes: Buffer): Buffer {
    if (!this.#pattern) return bytes;
    const all = this.#held + bytes.toString("latin1");
    let cut = Math.max(0, all.length - Math.max(...this.texts.map(({ length }) => length)));
    while (cut < all.length && !this.texts.some((text) => text.startsWith(all.slice(cut)))) cut++;
    for (const { index, 0: found } of all.matchAll(this.#pattern)) {
      if (index < cut && cut < index + found.length) cut = index;
    }
    this.#held = all.slice(cut);
    return toBuffer(all.slice(0, cut).replace(this.#pattern, "***"));
  }

  end(): Buffer {
    return toBuffer(this.#pattern ? this.#held.replace(this.#pattern, "***") : "");
  }
}
