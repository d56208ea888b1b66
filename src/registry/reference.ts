/** The parts of `[HOST/]PATH[:TAG][@DIGEST]`, as they were written and unchecked. */
export interface Reference {
  readonly host?: string;
  readonly path: string;
  readonly tag?: string;
  readonly digest?: string;
}

export interface ImageRepository {
  /** The host, with its port if it has one. */
  readonly registry: string;
  /** Such as `library/debian`. */
  readonly path: string;
}

export const DEFAULT_TAG = "latest";

export function parseReference(text: string): Reference {
  const [, name = "", tag, digest] = /^([^@]*?)(?::([^:/@]*))?(?:@(.*))?$/s.exec(text) ?? [];
  const [first = "", ...rest] = name.split("/");
  const hasHost = rest.length > 0 && (first === "localhost" || /[.:]/.test(first));
  return hasHost ? { host: first, path: rest.join("/"), tag, digest } : { path: name, tag, digest };
}

export function formatReference({ host, path, tag, digest }: Reference): string {
  const name = host === undefined ? path : `${host}/${path}`;
  const tagged = tag === undefined ? name : `${name}:${tag}`;
  return digest === undefined ? tagged : `${tagged}@${digest}`;
}

/** As in Docker, a name without a registry is on Docker Hub. */
export function repositoryOf(text: string): ImageRepository {
  const { host = "docker.io", path } = parseReference(text);
  return { registry: host, path: host === "docker.io" && !path.includes("/") ? `library/${path}` : path };
}

export function tagOf(text: string): string {
  return parseReference(text).tag ?? DEFAULT_TAG;
}

/** With its registry: containerd looks up no other form, and Podman may take a short name for another registry's. */
export function qualified(text: string): string {
  const { registry, path } = repositoryOf(text);
  return formatReference({ ...parseReference(text), host: registry, path });
}

/** The same repository's image with this digest. */
export function withDigest(text: string, digest: string): string {
  return formatReference({ ...parseReference(text), tag: undefined, digest });
}
