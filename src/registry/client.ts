import { HashedStream, sha256 } from "../digest.js";
import { MkhereError } from "../failure.js";
import { TemporaryError } from "../network/retry.js";
import { jsonIn } from "./answers.js";
import { type Access, Connection } from "./connection.js";
import { persisting } from "./failures.js";
import type { ImageRepository } from "./reference.js";
import { type Body, bodyOf, type HttpRequest, type RegistryOptions, type Response, readBody } from "./transport.js";

export interface BlobBody extends Body {
  /** `sha256:` and 64 hexadecimal digits. */
  readonly digest: string;
}

export interface Manifest extends BlobBody {
  readonly mediaType: string;
  readonly json: Record<string, unknown>;
}

/** The size that the distribution specification asks clients and registries to support. */
const MAX_MANIFEST_BYTES = 4 * 1024 * 1024;
const ACCEPT_MANIFESTS = {
  accept: [
    "application/vnd.oci.image.manifest.v1+json",
    "application/vnd.oci.image.index.v1+json",
    "application/vnd.docker.distribution.manifest.v2+json",
    "application/vnd.docker.distribution.manifest.list.v2+json",
  ].join(", "),
};
const EMPTY = bodyOf(Buffer.alloc(0));

/** One repository of a registry, by the OCI distribution specification. Every method retries what may pass. */
export class RegistryClient {
  #hasNotedForbidden = false;

  private constructor(
    private readonly connection: Connection,
    private readonly options: RegistryOptions,
  ) {}

  static async open(repository: ImageRepository, access: Access, options: RegistryOptions): Promise<RegistryClient> {
    return new RegistryClient(await Connection.open(repository, access, options), options);
  }

  /** Starts an upload and cancels it. Nothing less shows that the login may write to the repository. */
  async checkPush(): Promise<void> {
    await this.#cancelUpload(await this.#retrying(() => this.#startUpload()));
  }

  get repository(): ImageRepository {
    return this.connection.repository;
  }

  /** Takes a blob from another repository of the registry. False if that fails in any way, since an upload will do. */
  async mountBlob(digest: string, from: string): Promise<boolean> {
    const { base, repository, transport } = this.connection;
    const url = new URL(`./${repository.path}/blobs/uploads/?${new URLSearchParams({ mount: digest, from })}`, base);
    try {
      const { status, message } = await this.connection.sendReading(from, { method: "POST", url, body: EMPTY });
      message.destroy();
      // A registry that will not mount the blob starts an upload.
      if (status === 202) await this.#cancelUpload(transport.locate(message.headers.location ?? "none:", url));
      return status === 201 && (await this.#hasBlob(digest));
    } catch {
      this.options.signal.throwIfAborted();
      return false;
    }
  }

  hasBlob(digest: string): Promise<boolean> {
    return this.#retrying(() => this.#hasBlob(digest));
  }

  /** Returns false if the registry had it already. */
  putBlob(blob: BlobBody): Promise<boolean> {
    return this.#retrying(async () => {
      if (await this.#hasBlob(blob.digest)) return false;
      const url = await this.#startUpload();
      // Appended as text: the rest of the query is the registry's own, and may be signed.
      url.search += `${url.search && "&"}digest=${encodeURIComponent(blob.digest)}`;
      const headers = { "content-type": "application/octet-stream" };
      const response = await this.connection.send({ method: "PUT", url, headers, body: blob });
      if (response.status === 404) {
        response.message.destroy();
        throw new TemporaryError(`${url.host} lost an upload`);
      }
      await this.#expect(response, [201, 204], "store a blob");
      return true;
    });
  }

  /**
   * Passes the blob's bytes to `receive`, which is called again for each retry. The stream ends with an error
   * unless the bytes have the given digest and size, so nothing may be trusted before its end.
   */
  getBlob<T>(blob: Omit<BlobBody, "chunks">, receive: (chunks: AsyncIterable<Buffer>) => Promise<T>): Promise<T> {
    return this.#retrying(async () => {
      const response = await this.#send("GET", `blobs/${checked(blob.digest)}`);
      try {
        if (response.status === 404) throw this.#damaged(`lacks the blob ${blob.digest}`);
        if (response.status !== 200) throw await this.connection.failure(response, "read a blob");
        return await receive(this.#verified(response.message, blob));
      } finally {
        response.message.destroy();
      }
    });
  }

  /** `reference` is a tag or a digest. Undefined if there is no such manifest. */
  getManifest(reference: string): Promise<Manifest | undefined> {
    return this.#retrying(async () => {
      const response = await this.#send("GET", `manifests/${checked(reference)}`, { headers: ACCEPT_MANIFESTS });
      if (response.status === 404) return void response.message.destroy();
      if (response.status === 403) return void (await this.#noteForbidden(response));
      if (response.status !== 200) throw await this.connection.failure(response, "read a manifest");
      const bytes = await readBody(response, MAX_MANIFEST_BYTES);
      if (!bytes) throw this.#damaged(`has a manifest of more than 4 MiB as ${reference}`);
      const digest = `sha256:${sha256(bytes)}`;
      if (reference.includes(":") && digest !== reference) throw this.#damaged(`has other content as ${reference}`);
      const json = jsonIn(bytes);
      if (!json)
        throw this.#damaged(`answers with something else, such as a login page, for the manifest ${reference}`);
      const mediaType = response.message.headers["content-type"]?.split(";")[0] ?? "";
      return { mediaType, digest, json, ...bodyOf(bytes) };
    });
  }

  /** Whether the registry says that it has this manifest, under the tag if one is given. */
  hasManifest({ digest }: BlobBody, tag?: string): Promise<boolean> {
    return this.#retrying(async () => {
      const path = `manifests/${checked(tag ?? digest)}`;
      const { status, message } = await this.#send("HEAD", path, { headers: ACCEPT_MANIFESTS });
      message.destroy();
      return status === 200 && message.headers["docker-content-digest"] === digest;
    });
  }

  /** The index of what refers to a manifest. Undefined if the registry lacks that API. */
  getReferrers(digest: string): Promise<Record<string, unknown> | undefined> {
    return this.#retrying(async () => {
      const response = await this.#send("GET", `referrers/${checked(digest)}`);
      if (response.status !== 200) return void response.message.destroy();
      return jsonIn(await readBody(response, MAX_MANIFEST_BYTES));
    });
  }

  /** Stores it under a tag, or else under its digest. Tells whether the registry itself lists it as a referrer. */
  async putManifest(manifest: BlobBody & { mediaType: string }, tag?: string): Promise<{ listedAsReferrer: boolean }> {
    const reference = checked(tag ?? manifest.digest);
    const { status, message } = await this.#retrying(async () => {
      const headers = { "content-type": manifest.mediaType };
      const response = await this.#send("PUT", `manifests/${reference}`, { headers, body: manifest });
      await this.#expect(response, [200, 201, 202], "store a manifest", tag);
      return response;
    });
    // Only 201 or the digest shows that a registry has answered, and not a login page before it.
    const stored =
      message.headers["docker-content-digest"] ??
      (status === 201 ? manifest : await this.getManifest(reference))?.digest;
    if (!stored)
      throw this.#damaged(`lacks the manifest ${reference}, which it or a login page answered with ${status}`);
    if (`${stored}`.startsWith("sha256:") && stored !== manifest.digest)
      throw this.#damaged(`does not have the manifest that was sent as ${reference}`);
    return { listedAsReferrer: message.headers["oci-subject"] !== undefined };
  }

  /** Artifactory answers 403 for a manifest that does not exist. It may also be meant, so the user is told. */
  async #noteForbidden(response: Response): Promise<void> {
    const answer = await this.connection.transport.answerIn(response);
    if (this.#hasNotedForbidden) return;
    this.#hasNotedForbidden = true;
    this.options.reporter.note(`a manifest counts as missing, since ${response.url.host} answered ${answer}`);
  }

  async #hasBlob(digest: string): Promise<boolean> {
    const { status, message } = await this.#send("HEAD", `blobs/${checked(digest)}`);
    message.destroy();
    // This answer has no body to explain a refusal. The upload that follows gets one.
    return status === 200;
  }

  async #startUpload(): Promise<URL> {
    const response = await this.#send("POST", "blobs/uploads/", { body: EMPTY });
    await this.#expect(response, [202], "start an upload");
    return this.connection.transport.locate(response.message.headers.location ?? "none:", response.url);
  }

  /** A registry also drops an unused upload by itself. */
  async #cancelUpload(url: URL): Promise<void> {
    await this.connection.send({ method: "DELETE", url }).then(
      ({ message }) => message.destroy(),
      () => {},
    );
  }

  async *#verified(chunks: AsyncIterable<Buffer>, { digest, size }: Omit<BlobBody, "chunks">): AsyncGenerator<Buffer> {
    const received = new HashedStream(chunks);
    for await (const chunk of received) {
      if (received.size > size) break;
      yield chunk;
    }
    if (received.size !== size || received.digest !== digest) throw this.#damaged(`has other content as ${digest}`);
  }

  #send(method: string, path: string, rest: Pick<HttpRequest, "headers" | "body"> = {}): Promise<Response> {
    const { base, repository } = this.connection;
    return this.connection.send({ ...rest, method, url: new URL(`./${repository.path}/${path}`, base) });
  }

  async #expect(response: Response, statuses: readonly number[], doing: string, tag?: string): Promise<void> {
    if (!statuses.includes(response.status)) throw await this.connection.failure(response, doing, tag);
    response.message.destroy();
  }

  #retrying<T>(work: () => Promise<T>): Promise<T> {
    return persisting(this.connection.repository.registry, this.options, work);
  }

  #damaged(problem: string): MkhereError {
    const { registry, path } = this.connection.repository;
    return new MkhereError(
      `the repository ${registry}/${path} ${problem}`,
      "Check the registry's storage, and any proxy before it.",
    );
  }
}

/** A tag or a digest may come from a manifest, and becomes part of a URL. */
function checked(reference: string): string {
  if (/^(sha256:[\da-f]{64}|\w[\w.-]{0,127})$/.test(reference)) return reference;
  throw new MkhereError(
    `${JSON.stringify(reference.slice(0, 100))} is neither a tag nor a SHA-256 digest`,
    "Check what the registry holds.",
  );
}
