import { join } from "node:path";

/** The facts about this machine that decide where its logins, proxies and certificates are. */
export interface Host {
  readonly env: NodeJS.ProcessEnv;
  readonly platform: NodeJS.Platform;
  readonly userHome: string;
  readonly uid: number;
  /** The Docker context or URL that `--engine` chose. */
  readonly engine?: string;
}

export function dockerFolder({ env, userHome }: Host): string {
  return env.DOCKER_CONFIG || join(userHome, ".docker");
}
