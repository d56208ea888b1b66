import { readFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod/mini";
import { codeOf, MkhereError } from "../../failure.js";
import { configFolder, dockerFolder, type Host } from "../../network/host.js";

export interface AuthLocation {
  /** A path, or the name of a variable. */
  readonly source: string;
  /** The content, for a variable. */
  readonly text?: string;
}

const text = z.nullish(z.string());
const ENTRY = z.object({ auth: text, username: text, password: text, identitytoken: text, registrytoken: text });
const AUTH_FILE = z.object({
  auths: z.nullish(z.record(z.string(), z.nullable(ENTRY))),
  credsStore: text,
  credHelpers: z.nullish(z.record(z.string(), z.string())),
});

/** The part of Docker's config.json and Podman's auth.json that is about logins. */
export type AuthFile = z.infer<typeof AUTH_FILE>;
export type AuthEntry = z.infer<typeof ENTRY>;

/** In the order in which they are searched. */
export function authFilesOf(host: Host): AuthLocation[] {
  const { env, platform, uid } = host;
  const podmanRuntime = env.XDG_RUNTIME_DIR ? join(env.XDG_RUNTIME_DIR, "containers") : `/run/containers/${uid}`;
  const paths = [
    env.REGISTRY_AUTH_FILE,
    join(dockerFolder(host), "config.json"),
    platform === "linux" ? join(podmanRuntime, "auth.json") : undefined,
    join(configFolder(host), "containers/auth.json"),
  ];
  const files = paths.flatMap((source) => (source ? [{ source }] : []));
  return env.DOCKER_AUTH_CONFIG ? [{ source: "DOCKER_AUTH_CONFIG", text: env.DOCKER_AUTH_CONFIG }, ...files] : files;
}

/** Undefined if it is missing or empty. Errors never quote the content, which holds passwords. */
export function readAuthFile({ source, text = readIfPresent(source) }: AuthLocation): AuthFile | undefined {
  if (!text?.trim()) return undefined;
  try {
    return AUTH_FILE.parse(JSON.parse(text));
  } catch (error) {
    const problem = error instanceof SyntaxError ? "it is not valid JSON" : "its logins are not in Docker's format";
    throw new MkhereError(`cannot read the logins in ${source}: ${problem}`, "Repair or remove it, and log in again.");
  }
}

function readIfPresent(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    const code = codeOf(error);
    // Once root has used Podman, other users may not enter /run/containers, so they have no file there.
    if (code === "ENOENT" || code === "ENOTDIR" || (code === "EACCES" && path.startsWith("/run/containers/"))) return;
    throw new MkhereError(`cannot read the logins in ${path}: ${code}`, "Check that it is a file, and who owns it.");
  }
}
