import { createHash } from "node:crypto";
import { once } from "node:events";
import { chownSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { expect } from "vitest";
import { ownHome, scratch, treeRecipe } from "./mkhere";
import { containerOf, project, repository, tarball } from "./project";
import { strike, untilStruck } from "./strike";

export const PHASES = ["root", "osdepend", "have", "build", "export", "install"];
export const SIGNALS = ["SIGINT", "SIGTERM", "SIGKILL"];
const USER = 4321;

/** The same numbers from 0 up to 1 for the same seed. */
export function seeded(seed) {
  let drawn = 0;
  return () => createHash("sha256").update(`${seed} ${drawn++}`).digest().readUInt32BE() / 2 ** 32;
}

/** A project with a source of each kind, an OS dependency and a long export, on which calls can be cut off. */
export async function interruptible(engine = { env: {} }) {
  const { home, env, remove } = ownHome({ SOURCE_DATE_EPOCH: "1000000000", ...engine.env });
  // mkhere restores ownership to the owner of this folder, so a file that is left as root's shows up.
  mkdirSync(join(home, "src"), { recursive: true });
  chownSync(join(home, "src"), USER, USER);
  const release = await tarball({ released: "1" });
  const copy = 'cp "$DIR_SRC"/* .';
  const main = `${copy}; ed --version >ed; (setsid sleep 600 &); for n in 1 2 3 4 5; do seq 1000000 >file$n; sleep 0.1; done; chown 7:8 file1`;
  const { run, attempt } = project(
    {
      "release.tgz": release,
      "released.sh": treeRecipe(
        copy,
        `TARBALL_URL=release.tgz TARBALL_SHA256=${createHash("sha256").update(release).digest("hex")}`,
      ),
      "hooked.sh": treeRecipe(copy, 'do_update() { echo 1 >"$DIR_SRC/one"; sleep 0.2; echo 2 >"$DIR_SRC/two"; }'),
      "main.sh": treeRecipe(
        main,
        `GIT_URL=${await repository({ cloned: "1" })} DEPENDENCIES='released hooked' OS_DEPENDENCIES=ed`,
      ),
    },
    env,
  );
  const docker = (...args) => execa("docker", args, { env: engine.env, reject: false });
  const ALL = "main,released,hooked";
  const exportTo = `${ALL} cpio oslibcpio -o out.cpio`;
  const digestOf = async (cwd) =>
    (await execa("sh", ["-c", "find . -type f -exec sha256sum {} + | sort"], { cwd })).stdout;
  const finish = async (cwd, phase) => {
    await run(phase === "install" ? `${ALL} build cpio oslibcpio install` : exportTo.replace(" ", " build "), { cwd });
    return digestOf(cwd);
  };
  const undisturbed = { export: await finish(scratch(), "export"), install: await finish(scratch(), "install") };
  const isolated = "MKHERE_ISOLATE" in env;
  const container = isolated ? undefined : await containerOf(env);
  const ownContainers = async () =>
    (await docker("ps", "--format", "{{.Names}}", "--filter", `label=mkhere.home=${home}`)).stdout.split("\n");
  /** That of the isolated root with `ed`, which is the one that no other builds on. */
  const removeTopImage = async () => {
    const folder = join(home, "images");
    const records = readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "utf8")]);
    const tags = records.map(([name]) => name.replace(".json", ""));
    const top = tags.find((tag) => !records.some(([, text]) => text.includes(tag)));
    await docker("rmi", `localhost/mkhere-isolated:${top}`);
    rmSync(join(folder, `${top}.json`));
  };

  /** Otherwise the image comes from the home, and no package is installed. */
  const removeSavedImage = async () => {
    await removeTopImage();
    rmSync(join(home, "cache/roots"), { recursive: true, force: true });
  };

  const work = {
    root: [isolated ? removeTopImage : () => docker("rm", "--force", container), "main list"],
    osdepend: [isolated ? removeSavedImage : () => run("shell", { input: "dpkg --purge ed" }), "main osdepend"],
    have: [() => execa("find", [join(home, "src"), "-mindepth", "1", "-delete"]), "main have"],
    build: [() => run(`${ALL} touch`), "main build"],
    export: [() => {}, exportTo],
    install: [() => {}, `${ALL} cpio oslibcpio install`],
  };
  const timings = {};

  /** When an undisturbed call prints its first line, which starts the phase's work, and when it ends. */
  async function measure(phase) {
    const [reset, words] = work[phase];
    await reset();
    const call = run(words, { cwd: scratch() });
    const started = performance.now();
    let firstLine = Number.POSITIVE_INFINITY;
    call.stderr.once("data", () => (firstLine = performance.now() - started));
    const total = (await call).durationMs;
    await run("main build");
    return { firstLine, total };
  }

  /** Waits for the first line if the moment comes after it, so that a slow start-up does not take all the faults. */
  async function waitUntil(call, { firstLine, total }, fraction) {
    if (total * fraction < firstLine) return sleep(total * fraction);
    await Promise.race([once(call.stderr, "data"), call]);
    await sleep(total * fraction - firstLine);
  }

  /** Injects a fault at a fraction of a phase's usual time, and checks what is left whether or not it struck. */
  async function attemptRound(phase, fault, fraction) {
    const [reset, words] = work[phase];
    timings[phase] ??= await measure(phase);
    await reset();
    const cwd = scratch();
    const call = attempt(words, { cwd, forceKillAfterDelay: false });
    await waitUntil(call, timings[phase], fraction);
    const killContainer = async () =>
      (await docker("kill", ...(isolated ? (await ownContainers()).filter(Boolean) : [container]))).stdout !== "";
    const { exitCode, signal, stderr, struck } = await strike(call, fault, { killContainer, engine });

    const label = `${fault} at ${fraction.toFixed(2)} of ${phase}: ${stderr}`;
    expect(stderr, label).not.toMatch(/^\s+at .*:\d+|fault in mkhere/m);
    const statuses = { SIGINT: [0, 130], SIGTERM: [0, 143], SIGKILL: [0] }[fault] ?? [0, 1];
    if (signal) expect(signal, label).toBe(fault);
    else expect(statuses, label).toContain(exitCode);
    if (exitCode === 1) expect(stderr, label).toMatch(/^mkhere: .*\n(.*\n)* {2}\S/m);
    if (existsSync(join(cwd, "out.cpio"))) {
      expect(undisturbed.export, label).toContain(
        createHash("sha256")
          .update(readFileSync(join(cwd, "out.cpio")))
          .digest("hex"),
      );
    }
    await expect.poll(leftRunning, { timeout: 60_000, interval: 200, message: label }).toEqual([]);
    expect(await finish(cwd, phase), label).toBe(undisturbed[phase === "install" ? "install" : "export"]);
    const folders = isolated
      ? "dl/*/ roots/*/builds/*/build/* roots/*/builds/*/tree/*"
      : "dl roots/*/build/* roots/*/tree/*";
    const foreignOwned = await execa("sh", ["-c", `find ${folders} ! -user ${USER}`], {
      cwd: home,
    });
    expect(foreignOwned.stdout, label).toBe("");
    rmSync(cwd, { recursive: true });
    return { struck, cutOff: exitCode !== 0 };
  }

  async function leftRunning() {
    if (isolated) return (await ownContainers()).filter(Boolean);
    const names = (await docker("ps", "--format", "{{.Names}}", "--filter", `name=${container}`)).stdout.split("\n");
    const processes = (await docker("top", container, "-o", "pid,args")).stdout.split("\n").slice(1);
    const onHost = (await execa("pgrep", ["--full", "--list-full", home], { reject: false })).stdout.split("\n");
    return [...names, ...processes, ...onHost].filter(
      (line) => line && line !== container && !/ mkhere-idle/.test(line),
    );
  }

  /** Fails unless the fault struck while the call ran. `cutOff` is false if the call recovered from it. */
  const round = (phase, fault, fraction) => untilStruck(fraction, (at) => attemptRound(phase, fault, at));
  return { round, remove };
}
