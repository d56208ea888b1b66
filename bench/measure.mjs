import { spawnSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

export const BIN = fileURLToPath(new URL("../dist/mkhere.cjs", import.meta.url));
export const ROUNDS = Number(process.env.ROUNDS ?? 5);
/** Kept between runs, since its build roots and builds take minutes to make. */
export const FOLDER = process.env.MKHERE_BENCH_FOLDER ?? join(tmpdir(), "mkhere-bench");
mkdirSync(FOLDER, { recursive: true });

/** Runs a program, or a line of Bash in which `$MKHERE` is the command, and returns its output. */
export function run(command, env = {}) {
  const [program, ...args] = Array.isArray(command) ? command : ["bash", "-e", "-o", "pipefail", "-c", command];
  const { status, stdout, stderr } = spawnSync(program, args, {
    cwd: FOLDER,
    env: { ...process.env, MKHERE: BIN, MKHERE_HOME: join(FOLDER, "home"), ...env },
    encoding: "latin1",
    maxBuffer: 2 ** 28,
  });
  if (status !== 0) throw new Error(`${command} failed:\n${stderr.slice(-2000)}`);
  return stdout.trimEnd();
}

/** The median seconds of each command. They take turns, so that a slow spell of the machine hits all alike. */
export function medians(commands, rounds, env = {}) {
  const times = commands.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, command] of commands.entries()) {
      const start = performance.now();
      run(command, env);
      times[index].push((performance.now() - start) / 1000);
    }
  }
  return times.map(median);
}

export function median(numbers) {
  return numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
}

/** Fails unless the archives that two commands print hold the same regular files with the same bytes. */
export function requireSameFiles(ours, theirs, env) {
  const digests = [ours, theirs].map((command) =>
    run(
      `rm -rf unpacked; mkdir unpacked; ${command} | bsdtar -xf - -C unpacked
      (cd unpacked; find . -type f -print0 | sort -z | xargs -0 sha256sum | sha256sum); rm -rf unpacked`,
      env,
    ),
  );
  if (digests[0] !== digests[1]) throw new Error(`these hold different files:\n  ${ours}\n  ${theirs}`);
}

export function containerOf(env) {
  return JSON.parse(run("$MKHERE root list --json", env))[0].container;
}

export function report(work, peer, ours, theirs, target, met = ours / theirs <= target) {
  const seconds = (time) => `${time.toFixed(time < 1 ? 3 : 2)} s`;
  const ratio = `${(ours / theirs).toFixed(2)}`;
  console.log(
    `| ${[work, peer, seconds(ours), seconds(theirs), ratio, `${target}${met ? "" : ", missed"}`].join(" | ")} |`,
  );
}
