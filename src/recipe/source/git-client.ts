import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { Transcript } from "../../container/transcript.js";
import { sha256 } from "../../digest.js";
import { messageOf } from "../../failure.js";
import { remembered } from "../../fileset/memo.js";
import type { Workspace } from "../../home/workspace.js";
import { authoritiesOf, certificatesIn } from "../../network/authorities.js";
import { proxyVariables } from "../../network/proxy.js";
import { retrying, TemporaryError } from "../../network/retry.js";
import { SILENT, type Step } from "../../reporter.js";

/** Git's variables, such as GIT_DIR, except those for credentials, proxies and certificates. */
const DROPPED_VARIABLES = /^GIT_(?!SSH|SSL|ASKPASS|TERMINAL_PROMPT|PROXY|HTTP|CONFIG|ALLOW_PROTOCOL|EXEC_PATH)/;
const TRANSIENT =
  /timeout|timed out|reset by peer|(couldn't|failed to|unable to) connect|connection refused|too slow|hung up|early EOF|error: (429|50\d)|empty reply/i;
const ATTEMPTS = 3;
const SETTINGS = [
  "core.autocrlf=false",
  "gc.auto=0",
  "commit.gpgSign=false",
  "user.name=mkhere",
  "user.email=mkhere@localhost",
];

/** What `git lfs install` would set, and no exclusions. Not stored in the clone, since builds have no git-lfs. */
const LFS_SETTINGS = [
  "filter.lfs.clean=git-lfs clean -- %f",
  "filter.lfs.smudge=git-lfs smudge -- %f",
  "filter.lfs.process=git-lfs filter-process",
  "filter.lfs.required=true",
  "lfs.fetchinclude=",
  "lfs.fetchexclude=",
];

/** Runs Git on the host, in one folder that no container can write to. */
export class GitClient {
  constructor(
    private readonly workspace: Workspace,
    readonly folder: string,
    private readonly step: Step,
    /** Git refuses submodules at local paths by default. They are allowed if the repository is local too. */
    private readonly isLocal: boolean,
    readonly hasLfs = false,
  ) {}

  /** A client that fetches files from Git LFS, if git-lfs is installed. */
  async withLfs(): Promise<GitClient> {
    const hasLfs =
      (await new GitClient(this.workspace, this.folder, SILENT.step(""), false).tryRun("lfs", "version")) !== undefined;
    return new GitClient(this.workspace, this.folder, this.step, this.isLocal, hasLfs);
  }

  inSubfolder(path: string): GitClient {
    return new GitClient(this.workspace, join(this.folder, path), this.step, this.isLocal, this.hasLfs);
  }

  run(...args: string[]): Promise<string> {
    return this.#run(args);
  }

  /** Undefined if it fails or prints nothing. */
  async tryRun(...args: string[]): Promise<string | undefined> {
    return (await this.run(...args).catch(() => "")) || undefined;
  }

  /** For commands that talk to a server, which may be down or stall. They must print their progress. */
  async runRemote(...args: string[]): Promise<void> {
    const { signal, settings } = this.workspace;
    await retrying({ signal, attempts: ATTEMPTS }, () =>
      this.#run(args, settings.timeoutSeconds).catch((error) => {
        throw TRANSIENT.test(messageOf(error)) ? new TemporaryError(messageOf(error).trim()) : error;
      }),
    ).catch((error) => {
      // The caller says what was being fetched.
      throw error instanceof TemporaryError ? new Error(error.message) : error;
    });
  }

  async #run(args: string[], silentSeconds?: number): Promise<string> {
    const { signal, settings } = this.workspace;
    const env = await remembered(environments, this.workspace, () => environmentOf(this.workspace));
    signal.throwIfAborted();
    const config = [
      ...SETTINGS,
      ...(this.hasLfs ? LFS_SETTINGS : []),
      // Our own timeout comes first. This one ends Git if mkhere is killed while a server stalls.
      "http.lowSpeedLimit=1",
      `http.lowSpeedTime=${2 * settings.timeoutSeconds}`,
      ...(this.isLocal ? ["protocol.file.allow=always"] : []),
    ];
    const git = execa("git", [...config.flatMap((setting) => ["-c", setting]), ...args], {
      cwd: this.folder,
      env,
      extendEnv: false,
      stdin: "ignore",
      reject: false,
    });
    const stop = (): void => {
      git.kill("SIGINT");
      // Git's helpers may outlive it, and hold these open.
      for (const stream of [git.stdout, git.stderr]) stream.destroy();
    };
    let isSilent = false;
    const giveUp = (): void => {
      isSilent = true;
      stop();
    };
    const timer = silentSeconds ? setTimeout(giveUp, silentSeconds * 1000) : undefined;
    const transcript = new Transcript(this.step);
    git.stderr.on("data", (bytes) => {
      timer?.refresh();
      transcript.add({ channel: 2, bytes });
    });
    signal.addEventListener("abort", stop);
    const { failed, stdout, stderr, originalMessage } = await git;
    signal.removeEventListener("abort", stop);
    clearTimeout(timer);
    signal.throwIfAborted();
    if (isSilent) throw new Error(`timed out: no answer for ${silentSeconds} s`);
    if (failed) throw new Error([stdout, stderr].filter(Boolean).join("\n") || originalMessage);
    return stdout.trim();
  }
}

const environments = new WeakMap<Workspace, Promise<NodeJS.ProcessEnv>>();

/** The call's variables, with the host's proxies and authorities. */
async function environmentOf({ host, home }: Workspace): Promise<NodeJS.ProcessEnv> {
  const kept = Object.entries(host.env).filter(([name]) => !DROPPED_VARIABLES.test(name));
  const env = { ...Object.fromEntries(kept), ...proxyVariables(host, "host") };
  const { all, own } = authoritiesOf(host);
  if (own.length === 0) return env;
  // Git takes one file, so that must also hold the authorities that its own settings name.
  const query = ["config", "--type=path", "--null", "--get-regexp", "^http\\.(.*\\.)?sslcainfo$"];
  const { stdout = "" } = await execa("git", query, { cwd: "/", env, extendEnv: false, reject: false });
  const named = [env.GIT_SSL_CAINFO, ...stdout.split("\0").map((setting) => setting.split("\n")[1])];
  const bundle = `${[...all, ...named.flatMap(certificatesIn)].join("\n")}\n`;
  const path = join(home.have("cache"), `authorities-${sha256(bundle).slice(0, 12)}.pem`);
  writeFileSync(`${path}.${process.pid}`, bundle);
  renameSync(`${path}.${process.pid}`, path);
  return { ...env, GIT_SSL_CAINFO: path };
}
