import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { afterAll, beforeAll, expect, test } from "vitest";
import { SIGNALS, seeded } from "../e2e/support/interruptions";
import { ownHome, scratch, treeRecipe } from "../e2e/support/mkhere";
import { privateDocker } from "../e2e/support/private-docker";
import { printed, project } from "../e2e/support/project";
import { strike, untilStruck } from "../e2e/support/strike";

const PHASES = { "the bootstrap": "mkhere: bootstrapping Debian", "the toolchain": "mkhere: installing the toolchain" };
const MARKS = [...Object.values(PHASES), "mkhere: installing ed"];
const random = seeded(process.env.SEED ?? "1");
const engine = privateDocker();
const TMPDIR = scratch("tmp");
const { env } = ownHome({ ...engine.env, TMPDIR });
const { run, attempt } = project(
  {
    "copied.sh": treeRecipe(
      'cp /usr/bin/ed "$DIR_SRC/word" .',
      'OS_DEPENDENCIES=ed; do_update() { echo 1 >"$DIR_SRC/word"; }',
    ),
  },
  env,
);
const docker = async (...args) => (await execa("docker", [engine.client[1], ...args], { reject: false })).stdout;
const EXPORT = "copied build tar oslibtar -o -";
const digestOf = ({ stdout }) => createHash("sha256").update(stdout).digest("hex");
const milliseconds = {};
let undisturbed;

beforeAll(async () => {
  await engine.start();
  const call = run(EXPORT);
  const times = await Promise.all(MARKS.map((text) => printed(call, text).then(Date.now)));
  for (const [at, phase] of Object.keys(PHASES).entries()) milliseconds[phase] = times[at + 1] - times[at];
  undisturbed = digestOf(await call);
});

afterAll(() => engine.remove());

test("an image that was removed from under its container is made again for a recipe's do_update", async () => {
  await docker("rmi", "--force", await docker("ps", "--format", "{{.Image}}"));
  expect((await run("copied update")).stderr).toContain(PHASES["the toolchain"]);
});

test("after all containers and images are pruned, nothing is built again, and the export is the same", async () => {
  await run("root stop");
  await docker("system", "prune", "--all", "--force", "--volumes");
  expect(await docker("images", "--quiet")).toBe("");
  const result = await run(EXPORT);
  expect([digestOf(result), result.stderr]).toEqual([undisturbed, expect.stringContaining("copied is up to date")]);
});

/** What the call started on the host has its variables. */
async function leftRunning() {
  const processes = readdirSync("/proc").flatMap((pid) => {
    try {
      const ours = readFileSync(`/proc/${pid}/environ`, "utf8").includes(`MKHERE_HOME=${env.MKHERE_HOME}\0`);
      return ours ? [readFileSync(`/proc/${pid}/cmdline`, "utf8")] : [];
    } catch {
      return [];
    }
  });
  const containers = (await docker("ps", "--format", "{{.Names}} {{.Command}}")).split("\n");
  const mounts = readFileSync("/proc/mounts", "utf8").split("\n");
  return [
    ...processes,
    ...containers.filter((line) => line && !line.startsWith("mkhere-trixie-")),
    ...mounts.filter((line) => line.includes(TMPDIR)),
    // Left without a reader, mmdebstrap removes its root file system, but not its small folder for gpg.
    ...readdirSync(TMPDIR).filter((name) => !name.includes("gpghome")),
  ];
}

const rounds = [
  ...[...SIGNALS, "engine"].map((fault) => [fault, "the bootstrap", random()]),
  ...[...SIGNALS, "engine", "container"].map((fault) => [fault, "the toolchain", random()]),
];

test.each(rounds)("%s during %s leaves nothing running, and the next call succeeds", (fault, phase, fraction) =>
  untilStruck(fraction, (at) => attemptRound(fault, phase, at)),
);

async function killContainer() {
  const ids = await docker("ps", "--quiet");
  return ids !== "" && (await docker("kill", ...ids.split("\n"))) !== "";
}

async function attemptRound(fault, phase, fraction) {
  await docker("rm", "--force", ...(await docker("ps", "--all", "--quiet")).split("\n"));
  const images = await docker("images", "--quiet", ...(phase === "the toolchain" ? ["localhost/mkhere-root"] : []));
  await docker("rmi", "--force", ...images.split("\n"));
  await docker("image", "prune", "--force");

  const call = attempt(EXPORT, { forceKillAfterDelay: false });
  let seen = "";
  call.stderr.on("data", (chunk) => (seen += chunk));
  await printed(call, PHASES[phase]);
  await sleep(0.7 * milliseconds[phase] * fraction);
  const wasLate = seen.includes(MARKS[MARKS.indexOf(PHASES[phase]) + 1]);
  const { exitCode, signal, stderr, struck } = await strike(call, fault, { killContainer, engine });

  expect(stderr).not.toMatch(/^\s+at .*:\d+|fault in mkhere/m);
  // A fault that came too late is checked like any other, but does not count.
  const inPhase = struck && !wasLate;
  if (signal) expect(signal).toBe(fault);
  else expect([0, { SIGINT: 130, SIGTERM: 143 }[fault] ?? 1], stderr).toContain(exitCode);
  if (inPhase && exitCode === 1 && phase === "the toolchain") expect(stderr).toContain("Run the command again");
  await expect.poll(leftRunning, { timeout: 60_000, interval: 500, message: stderr }).toEqual([]);
  expect(digestOf(await run(EXPORT))).toBe(undisturbed);
  return { struck: inPhase };
}
