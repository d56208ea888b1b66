import { PassThrough, Writable } from "node:stream";
import { stripVTControlCharacters } from "node:util";
import { GuestFailure, GuestTimeout } from "../../boot/failures.js";
import { Transcript } from "../../container/transcript.js";
import { MkhereError } from "../../failure.js";
import type { BootTest } from "../../image-file/tests.js";
import { during } from "../../reporter.js";
import { bootExport, mediumOf } from "../outputs/boot.js";
import type { Task } from "../subcommand.js";
import { mismatchOf } from "./prints.js";

const DEFAULT_SECONDS = 300;
/** How much of the console's end the pattern is looked for in. */
const SEARCHED = 256 * 1024;

/** Boots the export, and stops the guest once its console has shown the pattern. */
export function runBootTest(task: Task, name: string, { prints, seconds }: BootTest): Promise<void> {
  const medium = mediumOf(task);
  return during(task.call.reporter, `testing ${name}: booting the ${medium ?? "initramfs"}`, async (step) => {
    const transcript = new Transcript(step);
    let shown = "";
    let wasSeen = false;
    let stop = (): void => {};
    const until = new Promise<void>((resolve) => {
      stop = resolve;
    });
    // systemd colours single words, and a serial line ends in CR LF.
    const plain = (): string => stripVTControlCharacters(Buffer.from(shown, "latin1").toString()).replaceAll("\r", "");
    const output = new Writable({
      write(bytes: Buffer, _encoding, done) {
        transcript.add({ channel: 1, bytes });
        shown = shown.slice(-SEARCHED) + bytes.toString("latin1");
        wasSeen ||= prints.expression.test(plain());
        if (wasSeen) stop();
        done();
      },
    });
    const stdio = { input: new PassThrough(), output, errors: output };
    const timeoutSeconds = task.call.settings.timeout ?? seconds ?? DEFAULT_SECONDS;
    const whole = { ...task, takes: { list: true, oslib: true }, command: [] };
    const failure = await bootExport(whole, medium, { forwards: [], timeoutSeconds, stdio, until }).then(
      () => undefined,
      (error) => (error instanceof GuestFailure ? error : Promise.reject(error)),
    );
    if (wasSeen) return;
    const mismatch = mismatchOf(prints, [Buffer.from(plain())], "boot");
    throw new MkhereError(
      `${name}: the console did not show \`${prints.text}\`: ${failure?.message ?? `the guest shut down${transcript.tail}`}`,
      failure instanceof GuestTimeout
        ? `${mismatch} If the guest is slow, raise the test's timeout.`
        : (failure?.remedy ?? mismatch),
    );
  });
}
