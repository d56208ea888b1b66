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
import { isBusy, TemporaryError } from "../network/retry.js";
import type { Reporter } from "../reporter.js";
import { complaintIn } from "./answers.js";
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

export interface HttpRequest {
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
const MAX_ERROR_BYTES = 64 * 1024;
const MAX_ERROR_LENGTH = 400;
const SLOWEST_ANSWER_BYTES_PER_SECOND = 4000;
/** For each of a host's addresses but the last. Node's own 250 ms are too few for a distant host. */
const CONNECT_MS = 5000;
/** A registry may take minutes to store a large blob after its last byte. */
const SLOWEST_STORE_BYTES_PER_SECOND = 5_000_000;

/** HTTP for one registry and the hosts that it refers to: TLS, proxies and redirects. */
export class Transport {
  /** What must appear in no message. A server may quote what it was sent. */
  readonly secrets = new Set<string>();
  /** The IP version that has worked for each host, so that one that does not is waited for only once. */
  readonly #families = new Map<string, number>();
  #secureContext?: SecureContext;

  constructor(
    private readonly registry: string,
    private readonly options: RegistryOptions,
  ) {}

  /** A registry elsewhere must not be able to send requests to this machine's own services in plain HTTP. */
  allowsPlainHttp(url: URL): boolean {
    return this.options.insecure || (isLoopback(url) && isLoopback(new URL(`https://${this.registry}`)));
  }

  /** Throws a `TemporaryError` for an answer that is worth a retry. */
  async send(first: HttpRequest): Promise<Response> {
    let request = first;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const message = await this.#sendOnce(request);
      const { statusCode: status = 0, headers } = message;
      const response = { status, url: request.url, message };
      if (isBusy(status)) {
        const answer = await this.answerIn(response);
        throw new TemporaryError(`${request.url.host} answered ${answer}`, retryAfter(headers["retry-after"]));
      }
      if (![301, 302, 303, 307, 308].includes(status) || !headers.location) return response;
      message.destroy();
      const url = this.locate(headers.location, request.url);
      if (request.secretBody && url.origin !== first.url.origin)
        throw this.#refusal(`redirects the login to ${url.host}`);
      request = { ...request, url };
    }
    throw this.#refusal(`redirects more than ${MAX_REDIRECTS} times`);
  }

  /** The status of an error and what the server says of it, for a message. */
  async answerIn(response: Response): Promise<string> {
    const complaint = complaintIn(await readBody(response, MAX_ERROR_BYTES).catch(() => undefined));
    const longestFirst = [...this.secrets]
      .flatMap((secret) => (secret ? [secret, JSON.stringify(secret).slice(1, -1)] : []))
      .sort((a, b) => b.length - a.length);
    const said = longestFirst.reduce((rest, secret) => rest.replaceAll(secret, "***"), complaint);
    const line = said.replace(/[\p{Cc}\s]+/gu, " ").trim();
    return `${response.status}${line && `, ${line.slice(0, MAX_ERROR_LENGTH)}`}`;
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

  async #sendOnce({ method, url, body, authorization, ...rest }: HttpRequest): Promise<IncomingMessage> {
    const request = await this.#open(method, url, {
      "user-agent": `mkhere/${packageVersion()}`,
      // Otherwise a server that answers an upload early closes at once, and the answer is lost with the connection.
      connection: "keep-alive",
      ...rest.headers,
      ...(body && { "content-length": `${body.size}` }),
      ...(authorization?.origin === url.origin && { authorization: authorization.value }),
    });
    const seconds = this.options.timeoutSeconds;
    return new Promise((resolve, reject) => {
      let response: IncomingMessage | undefined;
      request.on("error", reject).on("response", (message) => {
        response = message;
        // Connections are not reused. After an early answer, such as 401, this also ends the upload.
        const { socket } = message;
        message.once("close", () => socket.destroy());
        if (socket.remoteAddress) this.#families.set(url.origin, isIP(socket.remoteAddress));
        requireProgress(message, seconds);
        resolve(message);
      });
      request.on("timeout", () => (response ?? request).destroy(silence(seconds))).setTimeout(seconds * 1000);
      request.once("finish", () => {
        const waitMs = (seconds + (body?.size ?? 0) / SLOWEST_STORE_BYTES_PER_SECOND) * 1000;
        request.setTimeout(waitMs);
        // Headers that trickle in are never silent.
        setTimeout(() => response ?? request.destroy(silence(seconds)), waitMs).unref();
      });
      if (body) pipeline(body.chunks(), request).catch(reject);
      else request.end();
    });
  }

  async #open(method: string, url: URL, headers: Record<string, string>): Promise<ClientRequest> {
    const { host, insecure, signal, timeoutSeconds } = this.options;
    const dialling = { family: this.#families.get(url.origin), autoSelectFamilyAttemptTimeout: CONNECT_MS };
    const common = { ...dialling, method, headers, signal, timeout: timeoutSeconds * 1000 };
    const proxy = proxyFor(url, host);
    if (url.protocol === "http:") {
      if (!proxy) return http.request(url, { ...common, agent: false });
      const via = proxyRequest(proxy);
      const all = { ...headers, ...via.headers, host: url.host };
      return via.client.request({ ...common, ...via.address, agent: false, path: url.href, headers: all });
    }
    const inTime = AbortSignal.any([signal, AbortSignal.timeout(common.timeout)]);
    const socket = proxy && (await tunnel(proxy, url, { ...dialling, signal: inTime }));
    const name = bareHost(url);
    this.#secureContext ??= secureContextFor(this.registry, host);
    const tls = {
      ...dialling,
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
async function tunnel(proxy: URL, url: URL, options: http.RequestOptions): Promise<Socket> {
  const { client, address, headers } = proxyRequest(proxy);
  const path = `${url.hostname}:${url.port || 443}`;
  const request = client.request({
    ...options,
    ...address,
    method: "CONNECT",
    path,
    headers: { ...headers, host: path },
  });
  const [response, socket] = (await once(request.end(), "connect")) as [IncomingMessage, Socket];
  if (response.statusCode === 200) return socket;
  socket.destroy();
  throw Object.assign(new Error(`the proxy ${proxy.host} answered ${response.statusCode}`), { code: "EPROXY" });
}

/** Ends an answer that trickles. One slow period is not enough: that may be a stall, which is retried. */
function requireProgress(message: IncomingMessage, seconds: number): void {
  const { socket } = message;
  let before = socket.bytesRead;
  let wasSlow = false;
  const timer = setInterval(() => {
    const received = socket.bytesRead - before;
    const isSlow = received > 0 && received < seconds * SLOWEST_ANSWER_BYTES_PER_SECOND && !message.complete;
    const cause = `it sends less than ${SLOWEST_ANSWER_BYTES_PER_SECOND} bytes a second`;
    if (isSlow && wasSlow) message.destroy(Object.assign(new Error(cause), { code: "ETOOSLOW" }));
    before = socket.bytesRead;
    wasSlow = isSlow;
  }, seconds * 1000).unref();
  message.once("close", () => clearInterval(timer));
}

/** The header is a number of seconds or a date. */
function retryAfter(header = ""): number | undefined {
  const seconds = /^\d+$/.test(header) ? Number(header) : Math.ceil((Date.parse(header) - Date.now()) / 1000);
  return Number.isNaN(seconds) ? undefined : Math.max(0, seconds);
}

function silence(seconds: number): Error {
  return Object.assign(new Error(`no answer for ${seconds} seconds`), { code: "ETIMEDOUT" });
}
