import { createHash } from "node:crypto";
import { chownSync, existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { expect } from "vitest";
import { ownHome, scratch, treeRecipe } from "./mkhere";
import { containerOf, project, repository, tarball } from "./project";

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
  // Files are handed back to whoever owns this folder, which shows whether they were.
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
  const container = await containerOf(env);

  const work = {
    root: [() => docker("rm", "--force", container), "main list"],
    osdepend: [() => run("shell", { input: "dpkg --purge ed" }), "main osdepend"],
    have: [() => execa("find", [join(home, "src"), "-mindepth", "1", "-delete"]), "main have"],
    build: [() => run(`${ALL} touch`), "main build"],
    export: [() => {}, exportTo],
    install: [() => {}, `${ALL} cpio oslibcpio install`],
  };
  const durations = {};

  /** Cuts a phase off at a fraction of its usual time. Returns whether the call was still running by then. */
  async function round(phase, fault, fraction) {
    const [reset, words] = work[phase];
    if (durations[phase] === undefined) {
      await reset();
      durations[phase] = (await run(words, { cwd: scratch() })).durationMs;
      await run("main build");
    }
    await reset();
    const cwd = scratch();
    const call = attempt(words, { cwd, forceKillAfterDelay: false });
    await sleep(durations[phase] * fraction);
    const struck = call.exitCode === null;
    if (fault === "container") await docker("kill", container);
    else if (fault === "engine") await engine.start();
    else call.kill(fault);
    const { exitCode, signal, stderr } = await call;

    const label = `${fault} at ${fraction.toFixed(2)} of ${phase}: ${stderr}`;
    expect(stderr, label).not.toMatch(/^\s+at .*:\d+|fault in mkhere/m);
    const statuses = { SIGINT: [0, 130], SIGTERM: [0, 143], SIGKILL: [0] }[fault] ?? [0, 1];
    if (!signal) expect(statuses, label).toContain(exitCode);
    if (existsSync(join(cwd, "out.cpio"))) {
      expect(undisturbed.export, label).toContain(
        createHash("sha256")
          .update(readFileSync(join(cwd, "out.cpio")))
          .digest("hex"),
      );
    }
    await expect.poll(leftRunning, { timeout: 60_000, interval: 200, message: label }).toEqual([]);
    expect(await finish(cwd, phase), label).toBe(undisturbed[phase === "install" ? "install" : "export"]);
    const strays = await execa("sh", ["-c", `find dl roots/*/build/* roots/*/tree/* ! -user ${USER}`], { cwd: home });
    expect(strays.stdout, label).toBe("");
    rmSync(cwd, { recursive: true });
    return struck;
  }

  async function leftRunning() {
    const names = (await docker("ps", "--format", "{{.Names}}", "--filter", `name=${container}`)).stdout.split("\n");
    const processes = (await docker("top", container, "-o", "pid,args")).stdout.split("\n").slice(1);
    const onHost = (await execa("pgrep", ["--full", "--list-full", home], { reject: false })).stdout.split("\n");
    return [...names, ...processes, ...onHost].filter(
      (line) => line && line !== container && !/ mkhere-idle/.test(line),
    );
  }

  return { round, remove };
}
