import type { Host } from "../../network/host.js";
import type { ImageRepository } from "../reference.js";
import { type AuthEntry, type AuthFile, authFilesOf, readAuthFile } from "./auth-files.js";
import { askCredentialHelper } from "./credential-helper.js";
import { type Credentials, canonicalRegistry, DOCKER_HUB_KEY, type Login } from "./login.js";

/**
 * The user's login for a repository, from the first of Docker's and Podman's files that has one.
 * Throws if a file cannot be read or a credential helper fails.
 */
export async function findLogin(
  repository: ImageRepository,
  host: Host,
  signal?: AbortSignal,
): Promise<Login | undefined> {
  const registry = canonicalRegistry(repository.registry);
  for (const location of authFilesOf(host)) {
    const file = readAuthFile(location);
    if (!file) continue;
    const helper = valueFor(file.credHelpers, registry) ?? file.credsStore;
    if (helper) {
      for (const server of registry === "docker.io" ? [DOCKER_HUB_KEY, registry] : [registry]) {
        const login = await askCredentialHelper(helper, server, location.source, host.env, signal);
        if (login) return login;
      }
    }
    const credentials = storedCredentials(file, `${registry}/${repository.path}`);
    if (credentials) return { ...credentials, source: location.source };
  }
  return undefined;
}

/** Podman also stores logins for a namespace or a repository. The longest match wins. */
function storedCredentials({ auths }: AuthFile, name: string): Credentials | undefined {
  const usable = Object.entries(auths ?? {}).flatMap(([key, entry]) => {
    const credentials = entry && credentialsOf(entry);
    return credentials ? [[key, credentials] as const] : [];
  });
  const parts = name.split("/");
  for (let length = parts.length; length > 0; length--) {
    const found = valueFor(Object.fromEntries(usable), parts.slice(0, length).join("/"));
    if (found) return found;
  }
  return undefined;
}

function credentialsOf(entry: AuthEntry): Credentials | undefined {
  if (entry.registrytoken) return { kind: "registry-token", token: entry.registrytoken };
  if (entry.identitytoken) return { kind: "identity-token", token: entry.identitytoken };
  const decoded = /^([^:]+):(.*)$/s.exec(Buffer.from(entry.auth ?? "", "base64").toString());
  const [username, password] = decoded ? decoded.slice(1) : [entry.username, entry.password];
  return username && password ? { kind: "password", username, password } : undefined;
}

/** An exact key wins over one that only means the same. */
function valueFor<T>(byKey: Readonly<Record<string, T>> | null | undefined, name: string): T | undefined {
  const entries = Object.entries(byKey ?? {});
  return (entries.find(([key]) => key === name) ?? entries.find(([key]) => canonicalKey(key) === name))?.[1];
}

/** Older keys are URLs, whose path is an API version and not a namespace. */
function canonicalKey(key: string): string {
  const [registry = "", ...path] = key.replace(/^https?:\/\/([^/]*).*/, "$1").split("/");
  return [canonicalRegistry(registry), ...path.filter(Boolean)].join("/");
}
