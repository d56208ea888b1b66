import type { Step } from "../reporter.js";

/** Passes a stream on, and tells the step how much has gone by. */
export async function* advancing(chunks: AsyncIterable<Buffer>, step: Step): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    step.advance(chunk.length);
    yield chunk;
  }
}
