import { Transcript } from "../../container/transcript.js";
import type { Frame } from "../../engine/frames.js";
import { MkhereError, usageError } from "../../failure.js";
import { tryImageStore } from "../../housekeeping/try-images.js";
import type { ServiceTest } from "../../image-file/tests.js";
import { argumentsOf, planContainer } from "../../oci/container/container.js";
import { type LoadedExport, withLoadedExport } from "../../oci/try.js";
import { during, type Step } from "../../reporter.js";
import { ask, isGood } from "../../service/ask.js";
import { withCompanion } from "../../service/companion.js";
import { askService, type Outcome } from "../../service/service.js";
import { startableImage } from "../outputs/images.js";
import { explain } from "../outputs/try.js";
import type { Task } from "../subcommand.js";
import { MOST_SEARCHED, mismatchOf } from "./prints.js";

const DEFAULT_SECONDS = 60;
const SHOWN_OF_BODY = 1000;
const LACKS_A_FILE = "If it lacks a file, name that file's package in the image file, or add a sample run under trace.";
const READ_ONLY =
  "The test's root is read-only. Have the service write below /tmp, or name the directory under volumes.";
const NO_CAPABILITIES =
  "The test grants no capabilities, so not even root can change its user or a file's owner. Set user to the service's own.";

/** Starts the image's own command, and asks it over HTTP. */
export function runServiceTest(task: Task, name: string, test: ServiceTest): Promise<void> {
  return during(task.call.reporter, `testing ${name}: ${test.url}`, async (step) => {
    const image = await startableImage(task);
    if (argumentsOf((await planContainer(image.job, image.settings)).process).length === 0)
      throw usageError(`${name}: the test of ${test.url} has no service to start`, "Set entrypoint or cmd.");
    const { workspace, place } = await (await task.export.get()).read();
    const store = await tryImageStore(workspace, place);
    await withLoadedExport(image, { command: [] }, store, (loaded) => testLoaded(task, name, test, loaded, step));
  });
}

async function testLoaded(task: Task, name: string, test: ServiceTest, loaded: LoadedExport, step: Step) {
  const exported = await task.export.get();
  const { workspace, place, image: rootImage } = await exported.container();
  const { arch } = place;
  const transcript = new Transcript(step);
  const service = {
    image: loaded.image,
    arch,
    command: argumentsOf(loaded.plan.process),
    onOutput: (frame: Frame) => transcript.add(frame),
  };
  const seconds = task.call.settings.timeout ?? test.seconds ?? DEFAULT_SECONDS;
  const question = { url: test.url, mostBytes: test.prints ? MOST_SEARCHED : 0, seconds };
  const started = performance.now();
  const outcome = await withCompanion(workspace, { image: rootImage, arch }, (companion) =>
    askService(workspace, companion, service, question),
  );

  const failure = failureOf(test, outcome, seconds);
  if (!failure) return warnOfLoopback(task, name, loaded, outcome);
  const body = new Transcript();
  body.add({ channel: 1, bytes: outcome.answer?.body.subarray(0, SHOWN_OF_BODY) ?? Buffer.alloc(0) });
  const output = body.tail + transcript.tail;
  const remedy = failure.remedy ?? (/read-only file ?system|EROFS/i.test(output) ? READ_ONLY : undefined);
  if (remedy === undefined) {
    const taken = (performance.now() - started) / 1000;
    await withCompanion(workspace, { image: rootImage, arch }, (companion) => {
      const beside = { name: companion.name, provoke: (signal: AbortSignal) => ask(companion, question, signal) };
      return explain(task, { ...loaded, output: Buffer.from(output).toString("latin1"), seconds: taken, beside });
    });
  }
  const printed = transcript.tail ? `The service printed:${transcript.tail}` : "The service printed nothing.";
  throw new MkhereError(
    `${name}: the test of ${test.url} failed: ${failure.problem}${body.tail}\n  ${printed}`,
    remedy ?? guessAt(outcome, output),
  );
}

function guessAt({ answer, status }: Outcome, output: string): string {
  if (/operation not permitted|EPERM/i.test(output)) return NO_CAPABILITIES;
  return answer || status ? LACKS_A_FILE : `${LACKS_A_FILE} If it is slow to start, raise the test's timeout.`;
}

/** It has a remedy if the cause is plain. */
function failureOf(
  { url, prints }: ServiceTest,
  { answer, status, lastReply, listeners }: Outcome,
  seconds: number,
): { problem: string; remedy?: string } | undefined {
  if (answer) {
    if (!isGood(answer)) return { problem: `the answer is ${answer.statusLine}` };
    const remedy = mismatchOf(prints, [answer.body]);
    return remedy ? { problem: `the answer (${answer.statusLine}) lacks \`${prints?.text}\``, remedy } : undefined;
  }
  if (status !== undefined) {
    const remedy = status === 0 ? "The image's command must start the service, and stay in the foreground." : undefined;
    return { problem: `the service ended with status ${status} before it answered`, remedy };
  }
  const problem = `there was no answer in ${seconds} s${lastReply ? `; last, ${lastReply}` : ""}`;
  const ports = [...new Set(listeners.map(({ port }) => port))];
  if (ports.length === 0) return { problem: `${problem}, and nothing listens` };
  if (ports.includes(Number(url.port || 80))) return { problem };
  return { problem, remedy: `The service listens on port ${ports.join(" and ")}: check the port in the URL.` };
}

/** The test passes from inside, and yet no request from outside would arrive. */
function warnOfLoopback({ call }: Task, name: string, { plan }: LoadedExport, { listeners }: Outcome): void {
  for (const declared of plan.process.ports) {
    const own = listeners.filter(({ port }) => `${port}/tcp` === declared);
    if (own.length === 0 || !own.every(({ isLoopback }) => isLoopback)) continue;
    call.reporter.warn(
      `${name} listens on ${declared} of its loopback only, which nothing outside its container can reach`,
      "Have it listen on 0.0.0.0, or take the port out of ports.",
    );
  }
}
