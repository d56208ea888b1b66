import { posix } from "node:path";
import { usageError } from "../../failure.js";
import { COMMAND_PATH } from "../../fileset/container-paths.js";
import type { Entry } from "../../fileset/entry.js";
import { isUserOrGroup, MAX_ID, type PathRule, parsePathRule } from "../../rootfs/path-rules.js";
import { type Healthcheck, type HealthcheckOption, parseHealthcheck } from "./healthcheck.js";
import { parseSignal } from "./signal.js";
import { wordsOf } from "./words.js";

export interface ProcessOptions {
  readonly entrypoint?: string;
  readonly cmd?: string;
  readonly env?: readonly string[];
  readonly user?: string;
  readonly workdir?: string;
  readonly label?: readonly string[];
  readonly port?: readonly string[];
  readonly volume?: readonly string[];
  readonly path?: readonly string[];
  readonly stopSignal?: string;
  readonly healthcheck?: HealthcheckOption;
  readonly annotation?: readonly string[];
}

export interface ProcessSettings {
  readonly entrypoint?: readonly string[];
  readonly cmd?: readonly string[];
  /** `NAME=value`, each name once, `PATH` among them. */
  readonly env: readonly string[];
  /** `USER` or `USER:GROUP`, each a name or a number. */
  readonly user?: string;
  readonly workdir: string;
  readonly labels: Readonly<Record<string, string>>;
  /** Such as `80/tcp`, each once. */
  readonly ports: readonly string[];
  readonly volumes: readonly string[];
  readonly paths: readonly PathRule[];
  /** Such as `SIGINT`, or a number. */
  readonly stopSignal?: string;
  readonly healthcheck?: Healthcheck;
  readonly annotations: Readonly<Record<string, string>>;
}

export interface DebugTools {
  /** The first is the one program that has all the commands. */
  readonly files: readonly Entry[];
  readonly commands: readonly string[];
}

export interface ImageSettings {
  readonly process: ProcessSettings;
  /** Debian's name for it. */
  readonly arch: string;
  readonly suite: string;
  /** The first target. */
  readonly name: string;
  readonly tags?: readonly string[];
  readonly debugTools?: DebugTools;
  /** See `LayerRules`. */
  readonly isFromImage?: boolean;
}

export function parseProcess(options: ProcessOptions): ProcessSettings {
  const { entrypoint, cmd, env = [], user, workdir = "/", label = [], port = [], volume = [], path = [] } = options;
  const { stopSignal, healthcheck, annotation = [] } = options;
  const variables = new Map([["PATH", COMMAND_PATH.join(":")], ...env.map((text) => pairOf("--env", text))]);
  return {
    // An empty list clears the entrypoint of the `--from` image.
    entrypoint: entrypoint === undefined || entrypoint === "[]" ? undefined : wordsOf("--entrypoint", entrypoint),
    cmd: cmd === undefined ? undefined : wordsOf("--cmd", cmd),
    env: [...variables].map(([name, value]) => `${name}=${value}`),
    user: user === undefined ? undefined : checkUser(user),
    workdir: absolutePath("--workdir", workdir),
    labels: Object.fromEntries(label.map((text) => pairOf("--label", text))),
    ports: [...new Set(port.map(parsePort).map(({ guest, protocol }) => `${guest}/${protocol}`))],
    volumes: [...new Set(volume.map(volumeOf))],
    paths: path.map(parsePathRule),
    stopSignal: stopSignal === undefined ? undefined : parseSignal(stopSignal),
    healthcheck: healthcheck === undefined ? undefined : parseHealthcheck(healthcheck),
    annotations: Object.fromEntries(annotation.map((text) => pairOf("--annotation", text))),
  };
}

function absolutePath(option: string, path: string): string {
  if (path.startsWith("/")) return posix.resolve(path);
  throw usageError(`${option} ${path} is not an absolute path`, "Give a path in the container, such as /srv.");
}

function volumeOf(text: string): string {
  const path = absolutePath("--volume", text);
  if (path !== "/" && !path.includes(":")) return path;
  throw usageError(
    `--volume ${text} cannot be a volume of an image`,
    "Give one directory in the container, such as /data. What is mounted there is chosen when the image is run.",
  );
}

function pairOf(option: string, text: string): [string, string] {
  const at = text.indexOf("=");
  if (at < 1) throw usageError(`${option} ${text} is not of the form NAME=value`, `Write it as ${option} NAME=value.`);
  return [text.slice(0, at), text.slice(at + 1)];
}

function checkUser(user: string): string {
  const parts = user.split(":");
  if (parts.length <= 2 && parts.every(isUserOrGroup)) return user;
  throw usageError(`--user ${user} names no user`, `Give USER or USER:GROUP, each a name or a number up to ${MAX_ID}.`);
}

/** One `--port`. */
export interface Port {
  /** The port that the program listens on. */
  readonly guest: number;
  /** The port of the host that `boot` forwards to it. An image cannot hold this. */
  readonly host: number;
  readonly protocol: string;
}

export function parsePort(text: string): Port {
  const [, host, guest, protocol = "tcp"] =
    /^(?:(\d+):)?(\d+)(?:\/(tcp|udp|sctp))?$/.exec(text.trim().toLowerCase()) ?? [];
  const port = { guest: Number(guest), host: Number(host ?? guest), protocol };
  if ([port.guest, port.host].every((number) => number >= 1 && number <= 65_535)) return port;
  throw usageError(`--port ${text} is not a port`, "Give a number from 1 to 65535, as in 80, 53/udp or 8080:80.");
}
