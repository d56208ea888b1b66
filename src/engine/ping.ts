import { once } from "node:events";
import { type Agent, get, type IncomingMessage } from "node:http";

const TIMEOUT_MS = 30_000;
const LONGEST_ANSWER = 4096;

/** Throws unless an engine answers. Returns the API version that it names as its own, such as `v1.41`. */
export async function ping(agent: Agent, signal: AbortSignal): Promise<string | undefined> {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), TIMEOUT_MS);
  try {
    const asked = get({ agent, path: "/_ping", signal: AbortSignal.any([signal, patience.signal]) });
    asked.on("error", () => {}); // After the headers, the answer's reader meets the same error.
    const [answer] = (await once(asked, "response")) as [IncomingMessage];
    let text = "";
    for await (const chunk of answer) {
      text += chunk;
      if (text.length > LONGEST_ANSWER) break;
    }
    if (/HTTP request to an HTTPS server/.test(text)) {
      throw new Error("it wants TLS: set DOCKER_TLS_VERIFY and DOCKER_CERT_PATH");
    }
    const status = answer.statusCode ?? 0;
    if (status > 404 || status === 401 || status === 403)
      throw new Error(`it answers ${status}: ${text.slice(0, 200)}`);
    if (text.trim() !== "OK") throw new Error("what answers there is not a container engine");
    return /^\d+\.\d+$/.exec(`${answer.headers["api-version"]}`)?.[0].replace(/^/, "v");
  } finally {
    clearTimeout(timer);
  }
}
