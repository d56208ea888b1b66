import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { sha256 } from "../digest.js";
import { MkhereError, unlessFailing } from "../failure.js";
import { configFolder, dockerConfig, dockerFolder, type Host } from "../network/host.js";

export interface Endpoint {
  /** As in `DOCKER_HOST`. */
  readonly address: string;
  /** Where the address comes from, for messages. */
  readonly label: string;
  /** `folder` holds ca.pem, and cert.pem and key.pem if the engine wants a client certificate. */
  readonly tls?: { readonly folder: string; readonly verify: boolean };
  /** Set for the current Docker context. The user is told if another engine is used instead. */
  readonly preferred?: true;
}

/** The endpoint that the user chose, if any. If it does not answer, no other engine is tried. */
export function chosenEndpoint(host: Host): Endpoint | undefined {
  const { env, engine } = host;
  const config = dockerFolder(host);
  const atAddress = (given: string, label: string): Endpoint => {
    const verify = Boolean(env.DOCKER_TLS_VERIFY);
    const tls = verify || env.DOCKER_TLS ? { folder: env.DOCKER_CERT_PATH || config, verify } : undefined;
    return { address: given.includes("://") ? given : `tcp://${given}`, label, tls };
  };
  const inContext = (name: string, source: string, remedy: string): Endpoint | undefined => {
    const endpoint = name === "default" ? undefined : contextEndpoint(config, name);
    if (endpoint || name === "default") return endpoint;
    throw new MkhereError(
      `${source} names ${name}, which is not a Docker context`,
      `See \`docker context ls\`, or ${remedy}.`,
    );
  };
  if (engine?.includes(":")) return atAddress(engine, "--engine");
  if (engine && engine !== "default") return inContext(engine, "--engine", "give a URL such as ssh://HOST");
  if (engine) return atAddress(env.DOCKER_HOST || "unix:///var/run/docker.sock", "--engine");
  if (env.DOCKER_HOST) return atAddress(env.DOCKER_HOST, "DOCKER_HOST");
  return env.DOCKER_CONTEXT ? inContext(env.DOCKER_CONTEXT, "DOCKER_CONTEXT", "unset the variable") : undefined;
}

/** Where engines usually listen, in the order in which they are tried. */
export function usualEndpoints(host: Host): Endpoint[] {
  const { env, platform, userHome, uid } = host;
  const runtime = env.XDG_RUNTIME_DIR || `/run/user/${uid}`;
  const sockets: [label: string, path: string, only?: NodeJS.Platform][] = [
    ["Docker", "/var/run/docker.sock"],
    ["rootless Docker", join(runtime, "docker.sock"), "linux"],
    ["Docker Desktop", join(userHome, ".docker/run/docker.sock"), "darwin"],
    ["Docker Desktop", join(userHome, ".docker/desktop/docker.sock"), "linux"],
    ["Colima", join(env.COLIMA_HOME || join(userHome, ".colima"), "default/docker.sock")],
    ["Colima", join(configFolder(host), "colima/default/docker.sock")],
    ["OrbStack", join(userHome, ".orbstack/run/docker.sock"), "darwin"],
    ["Podman", uid === 0 ? "/run/podman/podman.sock" : join(runtime, "podman/podman.sock"), "linux"],
    ["Podman machine", join(env.TMPDIR || "/tmp", "podman/podman-machine-default-api.sock"), "darwin"],
    ["Podman machine", join(userHome, ".local/share/containers/podman/machine/podman.sock"), "darwin"],
  ];
  const usual = sockets
    .filter(([, , only]) => only === undefined || only === platform)
    .map(([label, path]) => ({ label, address: `unix://${path}` }));
  const name = env.DOCKER_CONTEXT || dockerConfig(host)?.currentContext;
  const current = typeof name === "string" ? contextEndpoint(dockerFolder(host), name) : undefined;
  return current ? [{ ...current, preferred: true }, ...usual] : usual;
}

function contextEndpoint(config: string, name: string): Endpoint | undefined {
  const id = sha256(name);
  const path = join(config, "contexts/meta", id, "meta.json");
  const docker = unlessFailing(() => JSON.parse(readFileSync(path, "utf8")).Endpoints.docker);
  if (typeof docker?.Host !== "string") return undefined;
  const folder = join(config, "contexts/tls", id, "docker");
  const tls = existsSync(folder) ? { folder, verify: !docker.SkipTLSVerify } : undefined;
  return { address: docker.Host, label: `Docker context ${name}`, tls };
}
