import { existsSync } from "node:fs";
import { codeOf, MkhereError, messageOf } from "../failure.js";
import type { Host } from "../network/host.js";
import type { Reporter } from "../reporter.js";
import { chosenEndpoint, type Endpoint, usualEndpoints } from "./endpoints.js";
import { Engine } from "./engine.js";
import { privatePodmanEndpoint, startPodmanService } from "./podman-service.js";

/** Connects to the engine that the user chose, else to the first that answers. */
export async function discoverEngine(host: Host, reporter: Reporter, signal: AbortSignal): Promise<Engine> {
  const tried: string[] = [];
  const attempt = async (endpoint: Endpoint): Promise<Engine | undefined> => {
    try {
      const socket = endpoint.address.match(/^unix:\/\/(.*)/)?.[1];
      if (socket !== undefined && !existsSync(socket)) throw new Error("no such socket");
      return await Engine.connect(endpoint, host.env, signal);
    } catch (error) {
      signal.throwIfAborted();
      tried.push(`${endpoint.address} (${endpoint.label}): ${explain(error, endpoint)}`);
      return undefined;
    }
  };

  const chosen = chosenEndpoint(host);
  if (chosen) {
    const engine = await attempt(chosen);
    if (engine) return engine;
    throw new MkhereError(`no container engine answers at ${tried[0]}`, "Start that engine, or choose another.");
  }
  for (const endpoint of usualEndpoints(host)) {
    const engine = await attempt(endpoint);
    if (engine) return engine;
    if (endpoint.preferred) reporter.note(`trying other engines, since none answers at ${tried.at(-1)}`);
  }
  if (host.platform === "linux") {
    const endpoint = privatePodmanEndpoint(host);
    const running = await attempt(endpoint);
    if (running) return running;
    tried.pop();
    const failure = await startPodmanService(endpoint, host, reporter);
    const started = failure === undefined ? await attempt(endpoint) : undefined;
    if (started) return started;
    if (failure) tried.push(`a private Podman service: ${failure}`);
  }
  throw new MkhereError(
    `no container engine answers; tried\n${tried.map((line) => `    ${line}`).join("\n")}`,
    host.platform === "darwin"
      ? "Install and start Colima, OrbStack, Docker Desktop or Podman, or set DOCKER_HOST."
      : "Install Podman (it needs no daemon and no root) or Docker, or set DOCKER_HOST.",
  );
}

function explain(error: unknown, { tls }: Endpoint): string {
  const message = messageOf(error).trim();
  if (/wrong version number/i.test(message)) return "it does not speak TLS";
  if (tls && /alert (bad certificate|certificate required|unknown ca)/.test(message)) {
    return `it wants a client certificate signed by its CA, as cert.pem and key.pem in ${tls.folder}`;
  }
  if (tls && /CERT|UNABLE_TO_VERIFY/.test(codeOf(error) ?? ""))
    return `${message}; ca.pem is expected in ${tls.folder}`;
  if (codeOf(error) === "EACCES") return "permission denied; you may need to be in the group docker";
  if (codeOf(error) === "ECONNREFUSED") return "nothing listens there";
  if (codeOf(error) === "ABORT_ERR") return "no answer in time";
  return message;
}
