import { once } from "node:events";
import { type Agent, get, type IncomingMessage, type OutgoingHttpHeaders, request } from "node:http";
import type { Duplex } from "node:stream";
import { text } from "node:stream/consumers";
import { unlessFailing } from "../failure.js";

type Query = Readonly<Record<string, string | boolean>>;

const PING_TIMEOUT_MS = 30_000;
const MAX_PING_LENGTH = 4096;

/**
 * Plain requests to the engine, for the two that dockerode's public methods get wrong: `create` repeats its
 * whole body in the URL, and `attach` sends a body that Podman passes to the program as input.
 */
export class Api {
  constructor(
    readonly agent: Agent,
    /** Such as `v1.41`; undefined if the engine names none. */
    readonly version: string | undefined,
  ) {}

  async post(path: string, query: Query, body: object): Promise<void> {
    const headers = { "Content-Type": "application/json" };
    const { response } = await this.#send(this.#url(path, query), headers, JSON.stringify(body));
    if ((response.statusCode ?? 0) >= 300) throw await errorOf(response);
    await text(response);
  }

  /** Turns the connection into a two-way stream. */
  async upgrade(path: string, query: Query): Promise<Duplex> {
    const headers = { Connection: "Upgrade", Upgrade: "tcp", "Content-Length": 0 };
    const { response, socket } = await this.#send(this.#url(path, query), headers);
    if (!socket) throw await errorOf(response);
    return socket;
  }

  #url(path: string, query: Query): string {
    const search = new URLSearchParams(
      Object.entries(query).map(([name, value]) => [name, `${value}`] as [string, string]),
    );
    return `${this.version ? `/${this.version}` : ""}${path}?${search}`;
  }

  #send(
    path: string,
    headers: OutgoingHttpHeaders,
    body?: string,
  ): Promise<{ response: IncomingMessage; socket?: Duplex }> {
    return new Promise((resolve, reject) => {
      request({ agent: this.agent, method: "POST", path, headers }, (response) => resolve({ response }))
        .on("upgrade", (response, socket, head) => {
          if (head.length > 0) socket.unshift(head);
          resolve({ response, socket });
        })
        .on("error", reject)
        .end(body);
    });
  }
}

/** Carries `statusCode`, as dockerode's errors do. */
async function errorOf(response: IncomingMessage): Promise<Error> {
  const { statusCode } = response;
  const body = await text(response);
  // A proxy in front of the engine may answer in plain text.
  const message = unlessFailing(() => JSON.parse(body).message) ?? body;
  return Object.assign(new Error(message || `HTTP status ${statusCode}`), { statusCode });
}

/** Throws unless an engine answers. Returns its API version, such as `v1.41`. */
export async function ping(agent: Agent, signal: AbortSignal): Promise<string | undefined> {
  const timeout = new AbortController();
  const timer = setTimeout(() => timeout.abort(), PING_TIMEOUT_MS);
  try {
    const request = get({ agent, path: "/_ping", signal: AbortSignal.any([signal, timeout.signal]) });
    request.on("error", () => {}); // After the headers, the response's reader gets the same error.
    const [response] = (await once(request, "response")) as [IncomingMessage];
    let body = "";
    for await (const chunk of response) {
      body += chunk;
      if (body.length > MAX_PING_LENGTH) break;
    }
    if (/HTTP request to an HTTPS server/.test(body)) {
      throw new Error("it wants TLS: set DOCKER_TLS_VERIFY and DOCKER_CERT_PATH");
    }
    const status = response.statusCode ?? 0;
    if (status > 404 || status === 401 || status === 403)
      throw new Error(`it answers ${status}: ${body.slice(0, 200)}`);
    if (body.trim() !== "OK") throw new Error("what answers there is not a container engine");
    return /^\d+\.\d+$/.exec(`${response.headers["api-version"]}`)?.[0].replace(/^/, "v");
  } finally {
    clearTimeout(timer);
  }
}
