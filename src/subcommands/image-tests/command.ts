import { Readable, Writable } from "node:stream";
import { quote } from "shlex";
import { Transcript } from "../../container/transcript.js";
import { MkhereError } from "../../failure.js";
import type { CommandTest } from "../../image-file/tests.js";
import { during } from "../../reporter.js";
import { runIn } from "../outputs/try.js";
import type { Task } from "../subcommand.js";
import { MOST_SEARCHED, mismatchOf } from "./prints.js";

/** Runs the command in a container that holds only the export, in place of the entrypoint. */
export function runCommandTest(task: Task, name: string, { command, prints }: CommandTest): Promise<void> {
  const shown = command.map(quote).join(" ");
  return during(task.call.reporter, `testing ${name}: ${shown}`, async (step) => {
    const transcript = new Transcript(step);
    const output = new Output(1, transcript);
    const errors = new Output(2, transcript);
    const image = await (await task.export.get()).image();
    const stdio = { input: Readable.from([]), output, errors };
    const status = await runIn(task, image, { command, stdio, withoutEntrypoint: true });
    if (status !== 0) {
      throw new MkhereError(
        `${name}: the test \`${shown}\` failed with status ${status}${transcript.tail}`,
        "If it lacks a file, name that file's package in the image file, or add the command under trace.",
      );
    }
    const remedy = mismatchOf(prints, [output.start, errors.start]);
    if (remedy === undefined) return;
    const printed = transcript.tail ? `it printed:${transcript.tail}` : "it printed nothing";
    throw new MkhereError(`${name}: the test \`${shown}\` did not print \`${prints?.text}\`; ${printed}`, remedy);
  });
}

/** Feeds a transcript, and keeps the start. */
class Output extends Writable {
  readonly #chunks: Buffer[] = [];
  #size = 0;

  constructor(
    private readonly channel: 1 | 2,
    private readonly transcript: Transcript,
  ) {
    super();
  }

  get start(): Buffer {
    return Buffer.concat(this.#chunks);
  }

  override _write(bytes: Buffer, _encoding: string, done: () => void): void {
    this.transcript.add({ channel: this.channel, bytes });
    if (this.#size < MOST_SEARCHED) this.#chunks.push(bytes);
    this.#size += bytes.length;
    done();
  }
}
