import { codeOf, MkhereError } from "../failure.js";
import { remembered } from "../fileset/memo.js";
import { connectionFailure, isNotTls, persisting, Refusal } from "./failures.js";
import { findLogin } from "./logins/find-login.js";
import { canonicalRegistry, type Login } from "./logins/login.js";
import type { ImageRepository } from "./reference.js";
import { basicAuthorization, type Challenge, fetchToken, parseChallenges, type Token } from "./token.js";
import { type HttpRequest, type RegistryOptions, type Response, Transport } from "./transport.js";

export type Access = "pull" | "push";

/** Authenticated requests for one repository. */
export class Connection {
  #challenge?: Challenge;
  #token?: Token;
  readonly #readers = new Map<string, Connection>();

  private constructor(
    readonly repository: ImageRepository,
    private readonly access: Access,
    readonly transport: Transport,
    /** Ends in `/v2/`. */
    readonly base: URL,
    private readonly login: Login | undefined,
  ) {
    if (login?.kind === "password")
      transport.secrets.add(login.password).add(basicAuthorization(login).slice("Basic ".length));
    else if (login) transport.secrets.add(login.token);
  }

  /** Finds out whether the registry speaks TLS and how it wants to be logged in to. */
  static async open(repository: ImageRepository, access: Access, options: RegistryOptions): Promise<Connection> {
    const { registry } = repository;
    const transport = new Transport(registry, options);
    const { base, response } = await persisting(registry, options, () => ping(registry, transport));
    if (![200, 401, 403].includes(response.status)) {
      throw new MkhereError(
        `${registry} is not an image registry: it answers ${response.status} for /v2/`,
        "Check its name and port.",
      );
    }
    const login = await findLogin(repository, options.host, options.signal);
    const connection = new Connection(repository, access, transport, base, login);
    connection.#challenge = connection.#challengeOf(response);
    // It is not about this repository, and some registries name a dummy there.
    connection.#challenge?.parameters.delete("scope");
    return connection;
  }

  /** Throws a `TemporaryError` for an answer that is worth a retry. */
  async send(request: HttpRequest): Promise<Response> {
    const attempt = async (): Promise<Response> => {
      const value = await this.#authorization();
      const authorization = value ? { origin: this.base.origin, value } : undefined;
      return this.transport.send({ ...request, authorization });
    };
    let response = await attempt();
    const challenge = this.#challengeOf(response);
    if (challenge) {
      // The token has expired early, or this request needs more than those before it.
      response.message.destroy();
      this.#challenge = challenge;
      this.#token = undefined;
      response = await attempt();
    }
    return response;
  }

  /** Like `send`, with a token that may also read another repository. Later requests do not depend on that right. */
  sendReading(other: string, request: HttpRequest): Promise<Response> {
    const connect = (): Connection => {
      const reader = new Connection(this.repository, this.access, this.transport, this.base, this.login);
      const parameters = new Map(this.#challenge?.parameters).set("scope", `repository:${other}:pull`);
      reader.#challenge = this.#challenge && { ...this.#challenge, parameters };
      return reader;
    };
    return remembered(this.#readers, other, connect).send(request);
  }

  /** The error for an answer that was not expected. `doing` follows "cannot", as in "store a manifest". */
  async failure(response: Response, doing: string, tag?: string): Promise<MkhereError> {
    const { registry, path } = this.repository;
    const { status, url } = response;
    const answer = await this.transport.answerIn(response);
    const isOwn = url.origin === this.base.origin;
    // Registries agree on no status and no code for this, but they use the word. So may a name that they quote.
    const words = answer.split(/[^\w./-]+/).filter((word) => word !== path && word !== tag);
    if (isOwn && tag && (status === 412 || words.some((word) => /immutab/i.test(word)))) {
      return new MkhereError(
        `the tag ${tag} of ${registry}/${path} is immutable, and names something else (${answer})`,
        "Push under another tag, or change the repository's rules.",
      );
    }
    if (isOwn && (status === 401 || status === 403)) return this.#accessDenied(answer);
    if (isOwn && (/NAME_(UNKNOWN|INVALID)/.test(answer) || status === 404)) {
      return new MkhereError(
        `the registry ${registry} has no repository ${path} (${answer})`,
        "Check the name. Some registries want the repository or its project to be created first.",
      );
    }
    return new Refusal(
      `cannot ${doing} in ${registry}/${path}: ${url.host} answered ${answer}`,
      "Check that the registry accepts OCI images, is not read-only, and allows this size and this tag.",
    );
  }

  /** Another host that a redirect led to gets no answer to its challenge. */
  #challengeOf({ status, url, message }: Response): Challenge | undefined {
    if (status !== 401 || url.origin !== this.base.origin) return undefined;
    const offered = parseChallenges(message.headers["www-authenticate"] ?? "");
    return offered.find(({ scheme }) => scheme === "bearer") ?? offered.find(({ scheme }) => scheme === "basic");
  }

  async #authorization(): Promise<string | undefined> {
    const { login, transport } = this;
    const challenge = this.#challenge;
    if (!challenge) return undefined;
    if (login?.kind === "registry-token") return `Bearer ${login.token}`;
    if (challenge.scheme === "basic") return login?.kind === "password" ? basicAuthorization(login) : undefined;
    let token = this.#token;
    if (!token || token.expires <= Date.now()) {
      const realm = transport.locate(challenge.parameters.get("realm") ?? "none:", this.base);
      const scope = `repository:${this.repository.path}:${this.access === "push" ? "pull,push" : "pull"}`;
      const given = await fetchToken(transport, { realm, challenge, scope, login });
      if ("refusal" in given) throw this.#accessDenied(given.refusal);
      token = this.#token = given;
      transport.secrets.add(token.value);
    }
    return `Bearer ${token.value}`;
  }

  #accessDenied(answer: string): MkhereError {
    const { registry, path } = this.repository;
    const doing = `${this.access === "push" ? "push to" : "pull from"} ${path}`;
    const logIn = `\`docker login ${registry}\` or \`podman login ${registry}\``;
    if (!this.login)
      return new MkhereError(`the registry ${registry} needs a login to ${doing} (${answer})`, `Run ${logIn}.`);
    return new MkhereError(
      `the registry ${registry} does not accept the login from ${this.login.source} to ${doing} (${answer})`,
      `Run ${logIn} again, and check that the repository exists and that this account may ${this.access}.`,
    );
  }
}

/** Tries TLS first, and plain HTTP only where that is allowed. */
async function ping(registry: string, transport: Transport): Promise<{ base: URL; response: Response }> {
  const host = canonicalRegistry(registry) === "docker.io" ? "registry-1.docker.io" : registry;
  const get = async (scheme: string) => {
    const base = new URL(`${scheme}://${host}/v2/`);
    const response = await transport.send({ method: "GET", url: base });
    response.message.destroy();
    return { base, response };
  };
  try {
    return await get("https").catch((error) => {
      const mayBePlain = isNotTls(error) || ["ECONNREFUSED", "ECONNRESET", "EPROXY"].includes(codeOf(error) ?? "");
      if (mayBePlain && transport.allowsPlainHttp(new URL(`http://${host}`))) return get("http");
      throw error;
    });
  } catch (error) {
    // A registry that has never answered is more likely misnamed than busy, so this is not retried.
    throw codeOf(error) === "ECONNRESET" ? error : connectionFailure(registry, error);
  }
}
