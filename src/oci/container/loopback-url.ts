import { usageError } from "../../failure.js";

const HOSTS = ["localhost", "127.0.0.1", "[::1]"];
/** The probe's buffer holds a little more. */
const LONGEST = 4000;

/** A URL that is asked from inside a container. `option` names it in errors. */
export function parseLoopbackUrl(option: string, text: string): URL {
  const refuse = (problem: string, remedy = "Write it like http://localhost:8080/health.") =>
    usageError(`${option} cannot ask ${text.replace(/\/\/[^/]*@/, "//…@")}: ${problem}`, remedy);
  if (/^https:/i.test(text)) {
    throw refuse("it speaks no TLS", "Give an http:// URL, or run a command of the image that asks.");
  }
  if (!/^http:\/\/\S+$/i.test(text) || !URL.canParse(text)) throw refuse("that is not an http:// URL");
  const url = new URL(text);
  url.hash = "";
  // What a server prints that listens on all addresses.
  if (["0.0.0.0", "[::]"].includes(url.hostname)) url.hostname = "localhost";
  if (!HOSTS.includes(url.hostname)) throw refuse(`the host must be the container itself: ${HOSTS.join(", ")}`);
  if (url.username || url.password) throw refuse("it sends no login", "Ask a path that needs none.");
  if (url.port === "0") throw refuse("0 is not a port");
  if (url.href.length > LONGEST) throw refuse(`it is longer than ${LONGEST} characters`);
  return url;
}
