import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { PassThrough } from "node:stream";
import { programText } from "../container/programs.js";
import type { RunningContainer } from "../container/running-container.js";
import { codeOf, MkhereError, messageOf } from "../failure.js";
import type { Port } from "../oci/container/process.js";
import type { Reporter } from "../reporter.js";

export interface Forward {
  readonly host: number;
  /** Where QEMU listens, on the loopback of its container. */
  readonly inner: number;
  readonly guest: number;
}

const FIRST_INNER_PORT = 20_000;

/** `--port 2222:22` takes the place of an image file's plain 22. */
export function forwardsOf(ports: readonly Port[], reporter: Reporter): Forward[] {
  const byHost = new Map<number, number>();
  for (const { host, guest, protocol } of ports) {
    const isReplaced = host === guest && ports.some((other) => other.guest === guest && other.host !== host);
    if (protocol !== "tcp") reporter.warn(`boot forwards only TCP, and so not the port ${guest}/${protocol}`);
    else if (!isReplaced) byHost.set(host, guest);
  }
  return [...byHost].map(([host, guest], index) => ({ host, guest, inner: FIRST_INNER_PORT + index }));
}

/**
 * Listens on the host's loopback during the work. Each connection travels through an exec of its own, which,
 * unlike a published port, also works with a remote engine and with one that has no bridge.
 */
export async function withForwards<T>(
  running: RunningContainer,
  forwards: readonly Forward[],
  work: () => Promise<T>,
): Promise<T> {
  const open = new Set<{ close(): void }>();
  try {
    for (const forward of forwards) {
      const server = createServer({ allowHalfOpen: true }, (socket) => {
        const connection = { close: () => socket.destroy() };
        open.add(connection);
        socket.on("error", () => {}).on("close", () => open.delete(connection));
        relay(running, forward.inner, socket).then(() => socket.end(), connection.close);
      });
      open.add(server);
      await once(server.listen(forward.host, "127.0.0.1"), "listening").catch((error) => {
        throw cannotListen(forward, error);
      });
    }
    return await work();
  } finally {
    for (const one of open) one.close();
  }
}

async function relay(running: RunningContainer, port: number, socket: Socket): Promise<void> {
  // Iterating the socket itself would destroy it at the end of its input, before the answer has come.
  const input = socket.pipe(new PassThrough());
  socket.on("close", () => input.end());
  const command = ["perl", "-e", programText("relay.pl"), `${port}`];
  await running.run({ command, input }, async ({ channel, bytes }) => {
    if (channel === 1)
      await new Promise<void>((sent, fail) => socket.write(bytes, (error) => (error ? fail(error) : sent())));
  });
}

function cannotListen({ host, guest }: Forward, error: unknown): MkhereError {
  const cause = { EADDRINUSE: "it is in use", EACCES: "only root may use it" }[codeOf(error) ?? ""];
  const next = host === 65_535 ? 8000 : host + 1;
  return new MkhereError(
    `cannot listen on the host's port ${host}: ${cause ?? messageOf(error)}`,
    `Choose another, as in --port ${host < 1024 ? host + 8000 : next}:${guest}.`,
  );
}
