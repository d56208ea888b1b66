// The places that `--against` can name: an archive, or a repository of a registry.

import { createReadStream, existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { extract } from "tar-stream";
import { HashedStream } from "../digest.js";
import { codeOf, MkhereError, unlessFailing, usageError } from "../failure.js";
import { partsOf } from "../fileset/paths.js";
import type { Descriptor } from "../oci/image/blobs.js";
import { checkTag } from "../oci/image/tag.js";
import { jsonIn } from "../registry/answers.js";
import { RegistryClient } from "../registry/client.js";
import { repositoryOf, tagOf } from "../registry/reference.js";
import type { RegistryOptions } from "../registry/transport.js";

export type BlobReference = Pick<Descriptor, "digest" | "size">;

/** Holds one image, or several under an index. */
export interface Store {
  /** As the user wrote it. */
  readonly name: string;
  /** The manifest or index that the name stands for. */
  readonly top: unknown;
  manifest(reference: BlobReference): Promise<unknown>;
  /** The chunks end with an error unless they have that digest. */
  blob<T>(reference: BlobReference, receive: (chunks: AsyncIterable<Buffer>) => Promise<T>): Promise<T>;
}

type Members = (path: string) => AsyncIterable<Buffer> | undefined;

const MAX_JSON_BYTES = 16e6;
const WHAT_IT_TAKES =
  "--against takes an archive as `oci -o FILE` writes it, or an image in a registry, as in registry.example/team/web:1.";

export async function openStore(name: string, options: RegistryOptions & { offline: boolean }): Promise<Store> {
  if (existsSync(name)) return openLayout(name, statSync(name).isDirectory() ? inFolder(name) : await inArchive(name));
  // A mistyped file must not be looked for on Docker Hub.
  const looksLikeFile =
    /^[./~]/.test(name) ||
    (!name.includes(":") && (/\.(tar|oci|t?gz)$/.test(name) || !/^(localhost|[^/]*\.[^/]*)\//.test(name)));
  if (looksLikeFile) throw usageError(`--against ${name}: there is no such file`, WHAT_IT_TAKES);
  const [, named = "", digest] = /^(.*?)(?:@(sha256:[\da-f]{64}))?$/s.exec(name) ?? [];
  const tag = unlessFailing(() => checkTag(named));
  if (!tag) throw usageError(`--against ${name} is neither a file nor an image's name`, WHAT_IT_TAKES);
  if (options.offline) throw usageError(`--against ${name} needs its registry`, "Leave out --offline, or name a file.");
  const client = await RegistryClient.open(repositoryOf(tag), "pull", options);
  const manifest = async (reference: string): Promise<unknown> => {
    const found = await client.getManifest(reference);
    if (found) return found.json;
    const { registry, path } = client.repository;
    throw new MkhereError(
      `the repository ${registry}/${path} has no image ${reference}`,
      "Check the name. To compare with an image that only an engine has, save it to a file first.",
    );
  };
  return {
    name,
    top: await manifest(digest ?? tagOf(tag)),
    manifest: (reference) => manifest(reference.digest),
    blob: (reference, receive) => client.getBlob(reference, receive),
  };
}

export function damaged(name: string, problem: string): MkhereError {
  return new MkhereError(`cannot compare with ${name}: ${problem}`, WHAT_IT_TAKES);
}

/** Undefined for anything but a JSON object. */
export async function readJson(chunks: AsyncIterable<Buffer>): Promise<unknown> {
  async function* limited(): AsyncGenerator<Buffer> {
    const counted = new HashedStream(chunks);
    for await (const chunk of counted) if (counted.size <= MAX_JSON_BYTES) yield chunk;
  }
  return jsonIn(await buffer(limited()));
}

async function openLayout(name: string, members: Members): Promise<Store> {
  const index = members("index.json");
  if (!index) throw damaged(name, "it has no index.json, so it is not a whole OCI archive");
  async function* verified({ digest }: BlobReference): AsyncGenerator<Buffer> {
    const chunks = members(`blobs/${digest.replace(":", "/")}`);
    if (!chunks) throw damaged(name, `it lacks the blob ${digest}`);
    const read = new HashedStream(chunks);
    yield* read;
    if (read.digest !== digest) throw damaged(name, `it has other content as ${digest}`);
  }
  return {
    name,
    top: await readJson(index),
    manifest: (reference) => readJson(verified(reference)),
    blob: (reference, receive) => receive(verified(reference)),
  };
}

function inFolder(folder: string): Members {
  return (path) => {
    const isFile = statSync(join(folder, path), { throwIfNoEntry: false })?.isFile();
    return isFile ? createReadStream(join(folder, path)) : undefined;
  };
}

/** Notes where each member is, since the table of contents may come last. */
async function inArchive(file: string): Promise<Members> {
  if (!statSync(file).isFile()) throw damaged(file, "it is not a regular file, and must be read more than once");
  const places = new Map<string, { start: number; end: number }>();
  const input = createReadStream(file, { highWaterMark: 1 << 20 });
  const members = extract();
  input.on("error", (error) => members.destroy(error)).pipe(members as unknown as NodeJS.WritableStream);
  try {
    for await (const member of members) {
      const { name, type, size = 0 } = member.header;
      const start = (member.header as { byteOffset?: number }).byteOffset ?? 0;
      if (type === "file" && size > 0) places.set(partsOf(name).join("/"), { start, end: start + size - 1 });
      member.resume();
    }
  } catch (error) {
    throw codeOf(error) ? error : damaged(file, "it is cut short, compressed, or not a tar");
  } finally {
    input.destroy();
  }
  return (path) => places.get(path) && createReadStream(file, places.get(path));
}
