import { usageError } from "../../failure.js";
import { DEFAULT_TAG, formatReference, parseReference, qualified, type Reference } from "../../registry/reference.js";

const HOST = /^(?:[a-z\d](?:[a-z\d-]*[a-z\d])?(?:\.[a-z\d](?:[a-z\d-]*[a-z\d])?)*|\[[a-f\d:]+\])(?::\d+)?$/i;
const PATH_PART = /^[a-z\d]+(?:(?:[._]|__|-+)[a-z\d]+)*$/;
const VERSION = /^\w[\w.-]{0,127}$/;
const MAX_NAME = 255;

/** An image name as Docker and Podman take it, with `:latest` if it has no version. */
export function checkTag(tag: string): string {
  const reference = parseReference(tag);
  const problem = problemOf(reference);
  if (problem === undefined) return formatReference({ ...reference, tag: reference.tag ?? DEFAULT_TAG });
  throw usageError(
    `--tag ${tag} is not an image name: ${problem}`,
    "Write it like hello, hello:1.0 or localhost:5000/team/hello:1.0.",
  );
}

/** The checked names, each once. */
export function checkTags(tags: readonly string[]): string[] {
  return [...new Map(tags.map(checkTag).map((tag) => [qualified(tag), tag])).values()];
}

/** Under `localhost/`, so that it never replaces a pulled image such as `busybox`. */
export function defaultTag(target: string): string {
  const words = target.toLowerCase().match(/[a-z\d]+/g) ?? ["image"];
  return `localhost/${words.join("-")}:latest`;
}

function problemOf(reference: Reference): string | undefined {
  const { host, path, tag = DEFAULT_TAG, digest } = reference;
  if (qualified(formatReference({ host, path })).length > MAX_NAME) return `it is longer than ${MAX_NAME} characters`;
  if (digest !== undefined) return "a digest cannot be chosen";
  if (host !== undefined && !HOST.test(host)) return `${host} is not a host name`;
  if (host !== undefined && !URL.canParse(`https://${host}`)) return `${host} is not a host name with a valid port`;
  if (/[A-Z]/.test(path)) return "it must be in lower case";
  if (/^[a-f\d]{64}$/.test(path)) return "it would be taken for an image ID";
  if (!path.split("/").every((part) => PATH_PART.test(part))) {
    return "it must be letters and digits, joined by . _ - or /";
  }
  if (!VERSION.test(tag)) {
    return "the version must be up to 128 letters, digits and . _ -, and not start with . or -";
  }
  return undefined;
}
