import { once } from "node:events";
import http, { type ClientRequest, type IncomingMessage } from "node:http";
import https from "node:https";
import { isIP, type Socket } from "node:net";
import { unescape as percentDecoded } from "node:querystring";
import { pipeline } from "node:stream/promises";
import { connect, type SecureContext } from "node:tls";
import { MkhereError } from "../failure.js";
import { packageVersion } from "../installation.js";
import type { Host } from "../network/host.js";
import { bareHost, isLoopback, proxyFor } from "../network/proxy.js";
import type { Reporter } from "../reporter.js";
import { secureContextFor } from "./certificates.js";

export interface RegistryOptions {
  readonly host: Host;
  /** Allows plain HTTP to any host, and certificates that cannot be verified. */
  readonly insecure: boolean;
  /** How long a server may stay silent. */
  readonly timeoutSeconds: number;
  readonly reporter: Reporter;
  readonly signal: AbortSignal;
}

/** Content that can be read again, for a redirect or a retry. */
export interface Body {
  readonly size: number;
  chunks(): Iterable<Buffer> | AsyncIterable<Buffer>;
}

export interface Request {
  readonly method: string;
  readonly url: URL;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: Body;
  /** Sent only to the origin that it is for. */
  readonly authorization?: { readonly origin: string; readonly value: string };
  /** Set if the body holds a secret, which then must not follow a redirect to another origin. */
  readonly secretBody?: boolean;
}

export interface Response {
  readonly status: number;
  /** Where it came from, after redirects. */
  readonly url: URL;
  /** Must be read to its end, or destroyed. */
  readonly message: IncomingMessage;
}

const MAX_REDIRECTS = 10;
/** A registry may take minutes to store a large blob after its last byte. */
const SLOWEST_STORE_BYTES_PER_SECOND = 5_000_000;

/** HTTP for one registry and the hosts that it refers to: TLS, proxies and redirects. */
export class Transport {
  #secureContext?: SecureContext;

  constructor(
    private readonly registry: string,
    private readonly options: RegistryOptions,
  ) {}

  /** A registry elsewhere must not be able to send requests to this machine's own services in plain HTTP. */
  allowsPlainHttp(url: URL): boolean {
    return this.options.insecure || (isLoopback(url) && isLoopback(new URL(`https://${this.registry}`)));
  }

  async send(first: Request): Promise<Response> {
    let request = first;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const message = await this.#sendOnce(request);
      const { statusCode: status = 0, headers } = message;
      if (![301, 302, 303, 307, 308].includes(status) || !headers.location)
        return { status, url: request.url, message };
      message.destroy();
      const url = this.locate(headers.location, request.url);
      if (request.secretBody && url.origin !== first.url.origin)
        throw this.#refusal(`redirects the login to ${url.host}`);
      request = { ...request, url };
    }
    throw this.#refusal(`redirects more than ${MAX_REDIRECTS} times`);
  }

  /** A URL that the registry named, if it is safe to use. */
  locate(location: string, base: URL): URL {
    const url = URL.canParse(location, base.href) ? new URL(location, base) : undefined;
    if (url?.protocol === "https:" || (url?.protocol === "http:" && this.allowsPlainHttp(url))) return url;
    if (url?.protocol !== "http:") throw this.#refusal("names an address that is not an HTTP URL");
    throw new MkhereError(
      `the registry ${this.registry} refers to ${url.host} by plain HTTP`,
      "Have it name an https address (behind a proxy, it needs X-Forwarded-Proto), or pass --insecure-registry.",
    );
  }

  async #sendOnce({ method, url, body, authorization, ...rest }: Request): Promise<IncomingMessage> {
    const request = await this.#open(method, url, {
      "user-agent": `mkhere/${packageVersion()}`,
      // Otherwise a server that answers an upload early closes at once, and the answer is lost with the connection.
      connection: "keep-alive",
      ...rest.headers,
      ...(body && { "content-length": `${body.size}` }),
      ...(authorization?.origin === url.origin && { authorization: authorization.value }),
    });
    return new Promise((resolve, reject) => {
      let response: IncomingMessage | undefined;
      request.on("error", reject).on("response", (message) => {
        response = message;
        // Connections are not reused. After an early answer, such as 401, this also ends the upload.
        const { socket } = message;
        message.once("close", () => socket.destroy());
        resolve(message);
      });
      const seconds = this.options.timeoutSeconds;
      request.on("timeout", () => (response ?? request).destroy(silence(seconds))).setTimeout(seconds * 1000);
      if (!body) return void request.end();
      request.once("finish", () => request.setTimeout((seconds + body.size / SLOWEST_STORE_BYTES_PER_SECOND) * 1000));
      pipeline(body.chunks(), request).catch(reject);
    });
  }

  async #open(method: string, url: URL, headers: Record<string, string>): Promise<ClientRequest> {
    const { host, insecure, signal, timeoutSeconds } = this.options;
    const common = { method, headers, signal, timeout: timeoutSeconds * 1000 };
    const proxy = proxyFor(url, host);
    if (url.protocol === "http:") {
      if (!proxy) return http.request(url, { ...common, agent: false });
      const via = proxyRequest(proxy);
      const all = { ...headers, ...via.headers, host: url.host };
      return via.client.request({ ...common, ...via.address, agent: false, path: url.href, headers: all });
    }
    const socket = proxy && (await tunnel(proxy, url, AbortSignal.any([signal, AbortSignal.timeout(common.timeout)])));
    const name = bareHost(url);
    this.#secureContext ??= secureContextFor(this.registry, host);
    const tls = {
      secureContext: this.#secureContext,
      rejectUnauthorized: !insecure,
      servername: isIP(name) ? undefined : name,
    };
    const createConnection = () =>
      connect({ ...tls, socket, host: name, port: Number(url.port || 443) }).setTimeout(common.timeout);
    return https.request(url, { ...common, defaultPort: 443, createConnection });
  }

  #refusal(problem: string): MkhereError {
    return new MkhereError(
      `the registry ${this.registry} ${problem}`,
      "Check how it, or a proxy before it, is set up.",
    );
  }
}

export function bodyOf(bytes: Buffer): Body {
  return { size: bytes.length, chunks: () => [bytes] };
}

/** The response's content; undefined if there is more than `limit` bytes of it. */
export async function readBody({ message }: Response, limit: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of message) {
    size += chunk.length;
    if (size > limit) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** What to pass to `request` to reach the proxy. */
function proxyRequest(proxy: URL) {
  const login = Buffer.from(percentDecoded(`${proxy.username}:${proxy.password}`)).toString("base64");
  return {
    client: proxy.protocol === "https:" ? https : http,
    address: { host: bareHost(proxy), port: proxy.port },
    headers: proxy.username ? { "proxy-authorization": `Basic ${login}` } : {},
  };
}

/** A connection to the URL's host, through the proxy's `CONNECT`. */
async function tunnel(proxy: URL, url: URL, signal: AbortSignal): Promise<Socket> {
  const { client, address, headers } = proxyRequest(proxy);
  const path = `${url.hostname}:${url.port || 443}`;
  const request = client.request({ ...address, method: "CONNECT", path, headers: { ...headers, host: path }, signal });
  const [response, socket] = (await once(request.end(), "connect")) as [IncomingMessage, Socket];
  if (response.statusCode === 200) return socket;
  socket.destroy();
  throw Object.assign(new Error(`the proxy ${proxy.host} answered ${response.statusCode}`), { code: "EPROXY" });
}

function silence(seconds: number): Error {
  return Object.assign(new Error(`no answer for ${seconds} seconds`), { code: "ETIMEDOUT" });
}
