import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";

export async function freePort() {
  const server = createServer();
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  const { port } = server.address();
  await new Promise((closed) => server.close(closed));
  return port;
}

/** `address` is a port on loopback, or the path of a socket. */
export function listens(address) {
  return new Promise((resolve) => {
    const socket = connect(typeof address === "number" ? { host: "127.0.0.1", port: address } : { path: address });
    socket.on("error", () => resolve(false));
    socket.on("connect", () => {
      socket.destroy();
      resolve(true);
    });
  });
}

/** Starts a server and waits until it listens at the address. */
export async function startDaemon([program, ...args], address, options = {}) {
  const defaults = { stdin: "ignore", all: true, reject: false, forceKillAfterDelay: 60_000 };
  const child = execa(program, args, { ...defaults, ...options });
  let [log, ended] = ["", false];
  child.all.on("data", (chunk) => {
    log += chunk;
  });
  child.then(() => {
    ended = true;
  });
  while (!(await listens(address))) {
    if (ended) throw new Error(`${program} did not start: ${(await child).message}`);
    await sleep(100);
  }
  return {
    log: () => log,
    stop: async () => {
      child.kill();
      await child;
    },
  };
}
