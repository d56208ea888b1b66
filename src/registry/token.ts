import { MkhereError } from "../failure.js";
import { jsonIn } from "./answers.js";
import type { Login } from "./logins/login.js";
import { bodyOf, type HttpRequest, readBody, type Transport } from "./transport.js";

export interface Challenge {
  /** In lower case, such as `bearer`. */
  readonly scheme: string;
  /** By lower-case name. */
  readonly parameters: Map<string, string>;
}

export interface Token {
  readonly value: string;
  /** As `Date.now()` counts. */
  readonly expires: number;
}

interface TokenQuery {
  readonly realm: URL;
  readonly challenge: Challenge;
  readonly scope: string;
  readonly login?: Login;
}

const SCHEME_OR_PARAMETER = /([^\s,="]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*)))?/g;
const MAX_ANSWER_BYTES = 1024 * 1024;
/** What Docker's token specification says for an answer without `expires_in`. */
const DEFAULT_SECONDS = 60;

/** Reads a `WWW-Authenticate` header, which may hold several challenges. A quoted value may hold commas. */
export function parseChallenges(header: string): Challenge[] {
  const challenges: Challenge[] = [];
  for (const [, word = "", quoted, bare] of header.matchAll(SCHEME_OR_PARAMETER)) {
    const value = quoted?.replace(/\\(.)/g, "$1") ?? bare;
    if (value === undefined) challenges.push({ scheme: word.toLowerCase(), parameters: new Map() });
    else challenges.at(-1)?.parameters.set(word.toLowerCase(), value);
  }
  return challenges;
}

/** Asks the token service that a Bearer challenge names. If it refuses the login, returns its answer. */
export async function fetchToken(transport: Transport, query: TokenQuery): Promise<Token | { refusal: string }> {
  const asked = Date.now();
  const response = await transport.send(requestFor(query));
  if ([400, 401, 403].includes(response.status)) return { refusal: await transport.answerIn(response) };
  const answer = response.status === 200 ? jsonIn(await readBody(response, MAX_ANSWER_BYTES)) : undefined;
  const value = answer?.token || answer?.access_token;
  if (typeof value !== "string" || !/^[!-~]+$/.test(value)) {
    const said = response.status === 200 ? "200" : await transport.answerIn(response);
    throw new MkhereError(
      `the registry's token service at ${query.realm.host} gave no token (${said})`,
      "Check how the registry is set up.",
    );
  }
  // A little early, so that it does not expire on the way.
  return { value, expires: asked + (Number(answer?.expires_in) || DEFAULT_SECONDS) * 900 };
}

export function basicAuthorization({ username, password }: { username: string; password: string }): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString("base64")}`;
}

function requestFor({ realm, challenge: { parameters }, scope, login }: TokenQuery): HttpRequest {
  const service = parameters.get("service");
  const scopes = [...new Set([scope, ...(parameters.get("scope")?.match(/\S+/g) ?? [])])];
  if (login?.kind === "identity-token") {
    const fields = {
      grant_type: "refresh_token",
      refresh_token: login.token,
      client_id: "mkhere",
      scope: scopes.join(" "),
    };
    const body = bodyOf(Buffer.from(`${new URLSearchParams({ ...fields, ...(service && { service }) })}`));
    const headers = { "content-type": "application/x-www-form-urlencoded" };
    return { method: "POST", url: realm, headers, body, secretBody: true };
  }
  const url = new URL(realm);
  if (service) url.searchParams.set("service", service);
  for (const one of scopes) url.searchParams.append("scope", one);
  if (login?.kind !== "password") return { method: "GET", url };
  url.searchParams.set("account", login.username);
  return { method: "GET", url, authorization: { origin: url.origin, value: basicAuthorization(login) } };
}
