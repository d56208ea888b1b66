import { afterAll, beforeAll, test } from "vitest";
import { sendImages, sharedImages } from "../e2e/support/images";
import { interruptible, PHASES, SIGNALS, seeded } from "../e2e/support/interruptions";
import { privateDocker } from "../e2e/support/private-docker";

const ROUNDS = Number(process.env.ROUNDS ?? 200);
const random = seeded(process.env.SEED ?? "1");
const pick = (choices) => choices[Math.floor(random() * choices.length)];

const engine = privateDocker();
let subject;
let struck = 0;

beforeAll(async () => {
  await engine.start();
  const { root, base } = await sharedImages();
  await sendImages([root, base], [...engine.client, "load"]);
  subject = await interruptible(engine);
});

afterAll(async () => {
  console.log(`${struck} of ${ROUNDS} faults came while the call was still running`);
  await subject?.remove();
  await engine.remove();
});

const rounds = Array.from({ length: ROUNDS }, (_, index) => [
  index + 1,
  pick([...SIGNALS, "container", "engine"]),
  pick(PHASES),
  random(),
]);

test.each(rounds)("%i: %s during %s", async (_, fault, phase, fraction) => {
  if (await subject.round(phase, fault, fraction)) struck++;
});
