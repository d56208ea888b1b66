import { usageError } from "../../failure.js";

const HOST = /^(?:[a-z\d](?:[a-z\d-]*[a-z\d])?(?:\.[a-z\d](?:[a-z\d-]*[a-z\d])?)*|\[[a-f\d:]+\])(?::\d+)?$/i;
const PATH_PART = /^[a-z\d]+(?:(?:[._]|__|-+)[a-z\d]+)*$/;
const VERSION = /^\w[\w.-]{0,127}$/;
const MAX_NAME = 255;

interface Reference {
  readonly host?: string;
  readonly path: string;
  readonly version: string;
}

/** An image name as Docker and Podman take it, with `:latest` if it has no version. */
export function checkTag(tag: string): string {
  const reference = referenceOf(tag);
  const problem = problemOf(reference);
  if (problem === undefined) return textOf(reference);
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

export function versionOf(tag: string): string {
  return referenceOf(tag).version;
}

/** The name with its registry, which is the only form that containerd looks up. */
export function qualified(tag: string): string {
  const { registry, path } = repositoryOf(tag);
  return textOf({ host: registry, path, version: versionOf(tag) });
}

/** As in Docker, a name without a registry is on Docker Hub. */
export function repositoryOf(tag: string): { registry: string; path: string } {
  const { host = "docker.io", path } = referenceOf(tag);
  return { registry: host, path: host === "docker.io" && !path.includes("/") ? `library/${path}` : path };
}

function referenceOf(tag: string): Reference {
  const colon = tag.lastIndexOf(":");
  const [name, version] = colon > tag.lastIndexOf("/") ? [tag.slice(0, colon), tag.slice(colon + 1)] : [tag, "latest"];
  const [first = "", ...rest] = name.split("/");
  const hasHost = rest.length > 0 && (first === "localhost" || /[.:]/.test(first));
  return hasHost ? { host: first, path: rest.join("/"), version } : { path: name, version };
}

function textOf({ host, path, version }: Reference): string {
  return `${host === undefined ? "" : `${host}/`}${path}:${version}`;
}

function problemOf(reference: Reference): string | undefined {
  const { host, path, version } = reference;
  if (qualified(textOf(reference)).length - version.length - 1 > MAX_NAME)
    return `it is longer than ${MAX_NAME} characters`;
  if (path.includes("@")) return "a digest cannot be chosen";
  if (host !== undefined && !HOST.test(host)) return `${host} is not a host name`;
  if (host !== undefined && !URL.canParse(`https://${host}`)) return `${host} is not a host name with a valid port`;
  if (/[A-Z]/.test(path)) return "it must be in lower case";
  if (/^[a-f\d]{64}$/.test(path)) return "it would be taken for an image ID";
  if (!path.split("/").every((part) => PATH_PART.test(part)))
    return "it must be letters and digits, joined by . _ - or /";
  if (!VERSION.test(version))
    return "the version must be up to 128 letters, digits and . _ -, and not start with . or -";
  return undefined;
}
