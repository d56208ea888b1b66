import { rmSync } from "node:fs";
import { fingerprint } from "../../digest.js";
import { advancing, type Step } from "../../reporter.js";
import { type GzipOptions, type GzipPart, gzipParts, type PlainPart } from "../compress/gzip.js";
import { encode, type Format } from "../formats/encode.js";
import type { CacheFolder, ExportJob } from "../job.js";
import { DeflatedDraft, openDeflated } from "./deflated-file.js";
import { type Segment, segmentsOf } from "./segments.js";

/** Goes up with any change to the files' layout, or to the bytes that the deflaters give. */
const FORMAT_VERSION = 1;
const MAX_CACHE_BYTES = 1e9;

/**
 * A gzipped archive whose segments are deflated apart, so that the next export reads and deflates only those that
 * changed. The bytes are the same with an empty cache, a full one, or none.
 */
export async function* segmentedGzip(
  job: ExportJob,
  format: Format,
  options: GzipOptions,
  step: Step,
): AsyncGenerator<Buffer> {
  const segments = await segmentsOf(job, format);
  const cache = new SegmentCache(job.cache?.folder("gzip", MAX_CACHE_BYTES), options);

  async function* parts(): AsyncGenerator<GzipPart> {
    const uncached = segments.filter((segment) => !cache.find(segment));
    let reader = new SegmentReader(job, format, uncached);
    try {
      for (const [at, segment] of segments.entries()) {
        const file = reader.has(segment) ? undefined : openDeflated(cache.find(segment) ?? "");
        if (file) {
          try {
            yield { deflated: file.chunks(), checksum: file.checksum, size: segment.size };
          } finally {
            file.close();
          }
          step.advance(segment.size);
          continue;
        }
        if (!reader.has(segment)) {
          // Its file was deleted or damaged, and the others may be too.
          await reader.close();
          cache.distrustDrafts();
          reader = new SegmentReader(job, format, segments.slice(at));
        }
        yield { plain: advancing(reader.take(segment), step), ...cache.recorderOf(segment) };
      }
      await reader.finish();
    } finally {
      await reader.close();
    }
    yield { plain: [format.trailer(segments.reduce((sum, { size }) => sum + size, 0))] };
  }

  try {
    yield* gzipParts(parts(), options);
    // Not sooner: tar fills a file that it cannot read with zeros, and says so only at its end.
    cache.commit();
  } finally {
    cache.removeDrafts();
  }
}

/** The deflated segments of earlier exports, and those that this one adds. */
class SegmentCache {
  readonly #drafts: string[] = [];
  #finished = new Map<string, string>();
  #room = MAX_CACHE_BYTES;

  constructor(
    private readonly folder: CacheFolder | undefined,
    private readonly options: GzipOptions,
  ) {}

  find(segment: Segment): string | undefined {
    return segment.key && this.folder?.find(this.#keyOf(segment));
  }

  recorderOf(segment: Segment): Omit<PlainPart, "plain"> {
    if (!segment.key || !this.folder || segment.size > this.#room) return {};
    const draft = new DeflatedDraft(this.folder.draft());
    const finished = this.#finished;
    this.#drafts.push(draft.path);
    return {
      onDeflated: (bytes) => {
        this.#room -= bytes.length;
        draft.append(bytes);
      },
      onEnd: (checksum) => {
        if (draft.finish(checksum)) finished.set(this.#keyOf(segment), draft.path);
      },
    };
  }

  /** For the segments so far, whose source was not read to its end. */
  distrustDrafts(): void {
    this.#finished = new Map();
  }

  commit(): void {
    this.folder?.commit(this.#finished);
  }

  removeDrafts(): void {
    for (const draft of this.#drafts) rmSync(draft, { force: true });
  }

  #keyOf({ key }: Segment): string {
    const { level, portable } = this.options;
    return fingerprint([FORMAT_VERSION, key, level, portable || process.versions.zlib]);
  }
}

/** Reads some segments of an archive, in their order, through one stream. */
class SegmentReader {
  readonly #segments: ReadonlySet<Segment>;
  readonly #chunks: AsyncGenerator<Buffer>;
  #rest: Buffer = Buffer.alloc(0);

  constructor(job: ExportJob, format: Format, segments: readonly Segment[]) {
    this.#segments = new Set(segments);
    this.#chunks = encode(job, format, new Set(segments.flatMap(({ entries }) => entries)));
  }

  has(segment: Segment): boolean {
    return this.#segments.has(segment);
  }

  async *take({ size }: Segment): AsyncGenerator<Buffer> {
    for (let left = size; left > 0; ) {
      if (this.#rest.length === 0) {
        const next = await this.#chunks.next();
        if (next.done) throw new Error("an archive is shorter than its segments");
        this.#rest = next.value;
      }
      const piece = this.#rest.subarray(0, left);
      this.#rest = this.#rest.subarray(piece.length);
      left -= piece.length;
      yield piece;
    }
  }

  /** Only at its end does the source say whether all went well. */
  async finish(): Promise<void> {
    if (this.#rest.length > 0 || !(await this.#chunks.next()).done) {
      throw new Error("an archive is longer than its segments");
    }
  }

  async close(): Promise<void> {
    await this.#chunks.return(undefined);
  }
}
