const STATUS_DIGITS = 3;

/** Finds the mark and exit status with which step.pl ends an output, however the output is cut into chunks. */
export class EndMark {
  status?: number;
  readonly #mark: Buffer;
  #held: Buffer | undefined;

  constructor(mark: string) {
    this.#mark = Buffer.from(`\xf5${mark}`, "latin1");
  }

  /** Returns the output in a chunk, holding back an end that may turn out to be the mark. */
  strip(chunk: Buffer): Buffer {
    const bytes = this.#held ? Buffer.concat([this.#held, chunk]) : chunk;
    this.#held = undefined;
    const length = this.#mark.length + STATUS_DIGITS;
    const tail = bytes.subarray(-length);
    const start = tail.lastIndexOf(0xf5);
    if (start < 0) return bytes;
    const candidate = tail.subarray(start);
    const compared = Math.min(candidate.length, this.#mark.length);
    if (candidate.compare(this.#mark, 0, compared, 0, compared) !== 0) return bytes;
    if (candidate.length === length) this.status = Number(candidate.toString("latin1", this.#mark.length));
    else this.#held = candidate;
    return bytes.subarray(0, bytes.length - candidate.length);
  }
}
