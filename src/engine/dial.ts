import { existsSync, readFileSync } from "node:fs";
import { Agent } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { Duplex } from "node:stream";
import type { Endpoint } from "./endpoints.js";

/**
 * An HTTP agent whose connections all lead to the endpoint. Dialling here keeps dockerode from
 * applying its own reading of `DOCKER_HOST`.
 */
export async function agentFor(endpoint: Endpoint): Promise<Agent> {
  const agent = new Agent({ keepAlive: endpoint.address.startsWith("unix://") });
  return Object.assign(agent, { createConnection: await diallerFor(endpoint) });
}

async function diallerFor({ address, tls }: Endpoint): Promise<() => Duplex> {
  if (address.startsWith("unix://")) return () => connect(address.slice("unix://".length));
  const url = new URL(address);
  const host = url.hostname.replace(/^\[|\]$/g, "");
  if (url.protocol === "ssh:") return sshDialler(url, host);
  if (!["tcp:", "http:", "https:"].includes(url.protocol)) throw new Error("only unix, tcp and ssh are supported");
  if (!tls && url.protocol !== "https:") return () => connect({ host, port: Number(url.port || 2375), noDelay: true });
  const pem = (name: string): Buffer | undefined =>
    tls && existsSync(join(tls.folder, name)) ? readFileSync(join(tls.folder, name)) : undefined;
  const keys = { ca: pem("ca.pem"), cert: pem("cert.pem"), key: pem("key.pem") };
  const { connect: connectTls } = await import("node:tls");
  const options = { host, port: Number(url.port || 2376), rejectUnauthorized: tls?.verify ?? true, ...keys };
  return () => connectTls(options).setNoDelay();
}

/** Uses the system's ssh, so that the user's configuration, keys and known hosts apply. */
async function sshDialler(url: URL, host: string): Promise<() => Duplex> {
  const { spawn } = await import("node:child_process");
  const login = url.username ? ["-l", decodeURIComponent(url.username)] : [];
  const port = url.port ? ["-p", url.port] : [];
  return () => {
    const ssh = spawn("ssh", [...login, ...port, "-T", "--", host, "docker", "system", "dial-stdio"]);
    let complaint = "";
    const link = new Duplex({
      read: () => ssh.stdout.resume(),
      write: (chunk, _encoding, done) => ssh.stdin.write(chunk, () => done()),
      final: (done) => ssh.stdin.end(() => done()),
      destroy: (error, done) => {
        ssh.kill();
        done(error);
      },
    });
    ssh.stdin.on("error", () => {}); // The exit status below tells the cause.
    ssh.stderr.on("data", (chunk) => {
      complaint += chunk;
    });
    ssh.stdout.on("data", (chunk) => link.push(chunk) || ssh.stdout.pause());
    ssh.on("error", (error) => link.destroy(error));
    ssh.on("close", (status) => (status ? link.destroy(new Error(complaint.trim())) : link.push(null)));
    return link;
  };
}
