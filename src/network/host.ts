import { readFileSync } from "node:fs";
import { join } from "node:path";
import { unlessFailing } from "../failure.js";

/** The facts about this machine that decide where its logins, proxies and certificates are. */
export interface Host {
  readonly env: NodeJS.ProcessEnv;
  readonly platform: NodeJS.Platform;
  readonly userHome: string;
  readonly uid: number;
  /** The Docker context or URL that `--engine` chose. */
  readonly engine?: string;
  /** The certificates of `--ca-certificates`, in PEM form. */
  readonly authorities?: readonly string[];
}

export function dockerFolder({ env, userHome }: Host): string {
  return env.DOCKER_CONFIG || join(userHome, ".docker");
}

export function configFolder({ env, userHome }: Host): string {
  return env.XDG_CONFIG_HOME || join(userHome, ".config");
}

/** Undefined if it cannot be read; a search for a login reports that. */
export function dockerConfig(host: Host): { currentContext?: unknown; proxies?: Record<string, object> } | undefined {
  return unlessFailing(() => JSON.parse(readFileSync(join(dockerFolder(host), "config.json"), "utf8")));
}
