// Follows an image's commands, and the user's scripts and configuration, to the files of Debian's that they use.

import { posix } from "node:path";
import { placeInRoot } from "../../fileset/container-paths.js";
import type { Entry, Reason } from "../../fileset/entry.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, fromText, nameOf, parentOf } from "../../fileset/paths.js";
import type { AvailableFiles, Found } from "../../needs/available-files.js";
import { isExecutable } from "../../needs/inspect.js";
import { parseShebang } from "../../needs/shebang.js";
import type { InstalledPackage } from "../dpkg/status.js";
import { isSharedDirectory } from "../packages/generated-directories.js";
import { isForInstallation } from "../programs/dependencies.js";
import { COMMAND_DIRECTORIES, kindOf } from "../programs/file-kinds.js";
import { languageOfInterpreter } from "../programs/languages.js";
import { readElfStrings } from "../programs/references/elf-strings.js";
import { type Mentions, mentionsInElf, mentionsInText } from "../programs/references/mentions.js";
import type { PackageScope } from "../programs/scope.js";
import type { Necessity, Wanted } from "../programs/wanted.js";
import { callersAmongDependencies, isEverydayTool } from "./dependency-calls.js";
import { isDependency } from "./file-rules.js";

export interface Surroundings {
  /** Its selected files are the user's. */
  readonly available: AvailableFiles;
  readonly scope: PackageScope;
  readonly path: readonly BytePath[];
  readonly workdir: BytePath;
  /** Like the dependencies, these are read only if they are run. */
  readonly fromConda: ReadonlySet<BytePath>;
  /** The names of the packages that every Debian system has. */
  readonly base: ReadonlySet<string>;
  /** Those that the user installed, and probably not only to build with. For their commands a mention is enough. */
  readonly tools: ReadonlySet<string>;
}

const CODE = /\.(py|[cm]?[jt]s|rb|php|p[lm]|lua)$/;
const CONFIGURATION = /\.(sh|bash|envsh|conf|cfg|ini)$|^etc\/(cron|.*\.(ya?ml|toml|json)$)|^var\/spool\/cron\//;
const STARTS_PROCESSES = /subprocess|child_process|spawn|popen|\bsystem\b|exec|proc_open|Open3|`/;
/** Any word after one of these may be a command. */
const WRAPPED =
  /(?<=\s-exec(dir)?\s|\b(gosu|su-exec|su|sudo|runuser|setpriv|chroot|tini|dumb-init|timeout|nice|ionice|flock|setsid|stdbuf|env|exec|time|trap|xargs|sh|bash)\s).*/g;
/** tar runs these when an option or an archive's name says so. */
const COMPRESSORS = Object.entries({
  xz: /\btar\b.* -?[a-z]*J|\.t?xz\b|--xz/,
  bzip2: /\btar\b.* -?[a-z]*j|\.t?bz2?\b|--bzip2/,
  zstd: /\.t?zst\b|--zstd/,
});
const SCRIPT_RUNNER = /^(npm|npx|yarn|pnpm)$/;
const INTERPRETER = /^(node|java|php|deno|bun)/;
const WORD = /[\w./+@-]+/g;
/** A bundled program is one large file. */
const MAX_TEXT_BYTES = 8_000_000;
const FILES_AT_ONCE = 64;

export class Calls {
  readonly wanted: Wanted[] = [];
  /** The user's files that are run, by their absolute paths. */
  readonly #run = new Set<BytePath>();
  /** The user's own scripts, code and configuration. */
  readonly #texts: Entry[];
  readonly #programs = new Map<string, Promise<BytePath | undefined>>();
  #names?: Promise<Set<string>>;

  constructor(private readonly around: Surroundings) {
    const isText = (entry: Entry): boolean =>
      isExecutable(entry) || CODE.test(entry.path) || CONFIGURATION.test(entry.path);
    const isOwn = ({ path }: Entry): boolean => !isDependency(`/${path}`) && !around.fromConda.has(path);
    const files = [...around.available.selected.values()].filter(({ type }) => type === "file");
    this.#texts = files.filter((entry) => entry.size <= MAX_TEXT_BYTES && isOwn(entry) && isText(entry));
  }

  /** Each word may be a program, as after `tini --`, a script, as after `python`, or a shell's text. */
  async followCommand(words: readonly string[], reason: Reason): Promise<void> {
    const isShell = (word = ""): boolean => /^(ba|da|z)?sh$/.test(nameOf(word));
    for (const [at, word] of words.map(fromText).entries()) {
      if (/\s/.test(word) && words.slice(0, at).some(isShell)) await this.#followShell(word, reason);
      await this.#followWord(word, reason, "named");
    }
    await this.#followPackageScripts(words, reason);
  }

  /** These may be run by the program, or by `docker exec`. `more` are Debian's files that the user has edited. */
  async followOthers(more: readonly Entry[]): Promise<void> {
    const entries = [...this.#texts, ...more];
    for (let start = 0; start < entries.length; start += FILES_AT_ONCE) {
      const some = entries.slice(start, start + FILES_AT_ONCE);
      const texts = await Promise.all(some.map((entry) => this.#textOf(entry)));
      for (const [at, entry] of some.entries()) {
        if (!this.#run.has(`/${entry.path}`)) await this.#followText(entry, texts[at] ?? "", false);
      }
    }
  }

  /** Call this last: it reads the language's libraries only if the user has installed a tool that nothing else names. */
  async followDependencies(): Promise<void> {
    const taken = new Set(this.wanted.map(({ path }) => nameOf(path)));
    const unnamed = this.#tools
      .filter(({ name }) => !isEverydayTool(name))
      .flatMap((one) => this.around.scope.commandsOf(one).map(nameOf))
      .filter((name) => !taken.has(name));
    for (const [name, by] of await callersAmongDependencies(this.around.available, new Set(unnamed)))
      await this.#followWord(name, { how: "called by", by }, "certain");
  }

  get #tools(): InstalledPackage[] {
    return [...this.around.tools].flatMap((name) => this.around.scope.named(name) ?? []);
  }

  async #followWord(word: BytePath, reason: Reason, need: Necessity): Promise<void> {
    const { available, workdir } = this.around;
    const program = word.includes("/") ? undefined : await this.#programNamed(word);
    for (const path of [program ?? [], posix.resolve(workdir, word)].flat()) {
      const found = await available.find(path);
      if (found?.entry.type === "file") await this.#take(path, found, reason, need);
    }
  }

  async #take(path: BytePath, { entry }: Found, reason: Reason, need: Necessity): Promise<void> {
    if (!this.around.available.selected.has(entry.path)) {
      this.wanted.push({ path: placeInRoot(path) === path ? path : `/${entry.path}`, reason, need });
    } else if (!this.#run.has(`/${entry.path}`)) {
      this.#run.add(`/${entry.path}`);
      if ((await this.around.available.inspect(entry)).elf) await this.#followProgram(entry);
      else await this.#followText(entry, await this.#textOf(entry), true);
    }
  }

  async #followProgram(entry: Entry): Promise<void> {
    const name = nameOf(entry.path);
    // An interpreter's strings are those of its library.
    if (languageOfInterpreter(name) || INTERPRETER.test(name)) return;
    const strings = await readElfStrings(entry.size, (at, length) => this.around.available.read(entry, at, length));
    const mentions = mentionsInElf(strings);
    const isMentioned = (one: string): boolean =>
      mentions.names.has(one) || mentions.commands.has(one) || (one.length > 3 && mentions.hasWord(one));
    await this.#followTools(isMentioned, { how: "called by", by: entry.path });
    await this.#followPaths(mentions, entry, "likely");
  }

  async #followText(entry: Entry, text: string, isRun: boolean): Promise<void> {
    if (text === "") return;
    const by = entry.path;
    const reason = { how: "called by", by: entry.path };
    const shebang = isRun || isExecutable(entry) ? parseShebang(Buffer.from(text.slice(0, 1024), "latin1")) : undefined;
    // `COPY` often gives every file the execute bits.
    if (!isRun && !shebang && !CODE.test(by) && !CONFIGURATION.test(by)) return;
    for (const name of [shebang?.interpreter ?? [], shebang?.command ?? []].flat())
      await this.#followWord(name, { how: "interpreter of", by }, "certain");

    const isShell = shebang ? /^(ba|da|k|z)?sh$/.test(nameOf(shebang.command ?? shebang.interpreter)) : /sh$/.test(by);
    const mentions = mentionsInText(isShell ? `#!/bin/sh\n${text}` : text);
    const isCode = !isShell && (shebang !== undefined || CODE.test(by));
    await this.#followPaths(mentions, entry, isRun || by.startsWith("etc/") ? "certain" : "likely");
    if (isShell && isRun) return this.#followShell(text, reason);
    if (isCode && !STARTS_PROCESSES.test(text)) return;
    const isQuoted = (name: string): boolean => mentions.names.has(name) || mentions.commands.has(name);
    await this.#followTools(isCode ? isQuoted : mentions.hasWord, reason);
    if (isShell) await this.#followCompressors(text, reason);
    for (const name of isCode ? [...mentions.commands, ...mentions.names] : mentions.commands) {
      const path = await this.#programNamed(name);
      const found = path === undefined ? undefined : await this.around.available.find(path);
      if (!path || !found || !(mentions.commands.has(name) || isCalledIn(text, name))) continue;
      if (this.around.available.selected.has(found.entry.path)) await this.#take(path, found, reason, "certain");
      else if (this.#isPlainCommand(found)) await this.#take(path, found, reason, "likely");
    }
  }

  /** Text that a shell does run. */
  async #followShell(source: string, reason: Reason): Promise<void> {
    const text = source.replace(/^[ \t]*#.*/gm, "");
    const mentions = mentionsInText(`#!/bin/sh\n${text}`);
    const wrapped = (text.match(WRAPPED) ?? []).flatMap((line) => line.match(WORD) ?? []);
    for (const name of new Set([...mentions.commands, ...wrapped])) await this.#followWord(name, reason, "certain");
    await this.#followTools(mentions.hasWord, reason);
    await this.#followCompressors(text, reason);
    const words = new Set(text.match(WORD));
    for (const word of words) if (word.includes("/")) await this.#followWord(word, reason, "certain");
    // A script's folder is often in a variable, and those of a folder such as /docker-entrypoint.d are all run.
    const names = new Set([...words].map(nameOf));
    for (const entry of this.#texts) {
      const folder = `/${parentOf(entry.path)}`;
      const isInFolder = folder.endsWith(".d") && (words.has(folder) || words.has(`${folder}/`));
      if (isInFolder || names.has(nameOf(entry.path))) await this.#take("", { entry, via: [] }, reason, "certain");
    }
    await this.#followPackageScripts([...words], reason);
  }

  async #followCompressors(text: string, reason: Reason): Promise<void> {
    if (!/\btar\b/.test(text)) return;
    for (const [name, sign] of COMPRESSORS) if (sign.test(text)) await this.#followWord(name, reason, "certain");
  }

  /** `npm start` has a shell run a line of package.json. */
  async #followPackageScripts(words: readonly string[], reason: Reason): Promise<void> {
    const { available, workdir } = this.around;
    if (!words.some((word) => SCRIPT_RUNNER.test(word))) return;
    await this.#followWord("/bin/sh", reason, "certain");
    const manifest = (await available.find(`${workdir}/package.json`))?.entry;
    const scripts = /"scripts"\s*:\s*\{((?:"(?:\\.|[^"\\])*"|[^"}])*)/.exec(
      manifest ? await available.text(manifest) : "",
    );
    for (const [, name = "", line = ""] of scripts?.[1]?.matchAll(/"([^"]+)"\s*:\s*"((?:\\.|[^"\\])*)"/g) ?? []) {
      const key = `/${manifest?.path} ${name}`;
      if (this.#run.has(key) || ![name, name.replace(/^(pre|post)/, "")].some((one) => words.includes(one))) continue;
      this.#run.add(key);
      await this.#followShell(line.replace(/\\(.)/g, "$1"), { how: "called by", by: manifest?.path });
    }
  }

  async #followTools(isMentioned: (name: string) => boolean, reason: Reason): Promise<void> {
    const { scope, available } = this.around;
    const commands = this.#tools.flatMap((one) => scope.commandsOf(one));
    for (const name of new Set(commands.map(nameOf).filter(isMentioned))) {
      const path = await this.#programNamed(name);
      const found = path === undefined ? undefined : await available.find(path);
      if (path && found) await this.#take(path, found, reason, "certain");
    }
  }

  /** Debian's files that it names by their paths. `need` is that of a program among them. */
  async #followPaths({ paths }: Mentions, { path: by }: Entry, need: Necessity): Promise<void> {
    const { scope, available, tools } = this.around;
    const reason = { how: "named in", by };
    for (const spelling of paths) {
      const path = scope.installation.merged(posix.normalize(spelling));
      const kind = kindOf(path);
      const found = await available.find(spelling);
      const owner = found && scope.ownerOf(`/${found.entry.path}`);
      if (!found || !owner || kind === "documentation" || kind === "development") continue;
      if (isExecutable(found.entry)) {
        if (need === "certain" || tools.has(owner.name) || this.#isPlainCommand(found))
          this.wanted.push({ path: spelling, reason, need });
      } else {
        const contents = isSharedDirectory(path) ? undefined : "packaged";
        this.wanted.push({ path, reason, need: "optional", contents });
      }
    }
  }

  /** One of the small commands that every Debian system has. */
  #isPlainCommand({ entry }: Found): boolean {
    const owner = this.around.scope.ownerOf(`/${entry.path}`);
    if (!owner || !this.around.base.has(owner.name) || isForInstallation(owner) || owner.name === "apt") return false;
    return !languageOfInterpreter(nameOf(entry.path));
  }

  /** As a shell finds it. A script may add Debian's own folders to the image's `PATH`. */
  async #programNamed(name: string): Promise<BytePath | undefined> {
    const { available, path } = this.around;
    const directories = [...path, ...COMMAND_DIRECTORIES];
    this.#names ??= Promise.all(directories.map((one) => available.namesIn(one))).then((all) => new Set(all.flat()));
    if (!(await this.#names).has(name)) return undefined;
    return remembered(this.#programs, name, async () => {
      const paths = directories.map((directory) => posix.join(directory, name));
      const found = await Promise.all(paths.map((one) => available.find(one)));
      return paths[found.findIndex((one) => isExecutable(one?.entry))];
    });
  }

  async #textOf(entry: Entry): Promise<string> {
    if (entry.size > MAX_TEXT_BYTES) return entry.mode & 0o111 ? this.#headOf(entry) : "";
    const head = await this.around.available.read(entry, 0, Math.min(entry.size, 1024));
    return head.includes(0)
      ? this.#headOf(entry)
      : (await this.around.available.read(entry, 0, entry.size)).toString("latin1");
  }

  /** A script may have an archive after its first lines. */
  async #headOf(entry: Entry): Promise<string> {
    const head = (await this.around.available.read(entry, 0, 16_384)).toString("latin1");
    return head.startsWith("#!") ? (head.split("\0")[0] ?? "") : "";
  }
}

/** As in `run(["tar", …])`. Any other string is more likely a word. */
function isCalledIn(code: string, name: string): boolean {
  const literal = name.replace(/[.+]/g, "\\$&");
  return new RegExp(String.raw`(run|call|output|[oO]pen|system|exec|spawn)\w*\(\s*\[?\s*["']${literal}["' ]`).test(
    code,
  );
}
