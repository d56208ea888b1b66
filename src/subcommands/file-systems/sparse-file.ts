import type { Agent } from "../../container/agent.js";
import { perlProgram } from "../../container/programs.js";
import { ConnectionLost } from "../../engine/frames.js";

const CHUNK = 4 * 1024 * 1024;

/** The bytes of a file in a container. Its holes are not transferred: an ext4 image can be mostly holes. */
export async function* readSparseFile(files: Agent, path: string): AsyncGenerator<Buffer> {
  const listing = await files.run(perlProgram("list-data", path), "read the image");
  const zeros = Buffer.alloc(CHUNK);
  let offset = 0;
  for (const line of listing.toString().split("\n")) {
    const [start = 0, end = 0] = line.split(" ").map(Number);
    while (offset < end) {
      const length = Math.min(CHUNK, (offset < start ? start : end) - offset);
      const chunk = offset < start ? zeros.subarray(0, length) : await files.read(path, offset, length);
      if (chunk.length === 0) throw new ConnectionLost();
      offset += chunk.length;
      yield chunk;
    }
  }
}
