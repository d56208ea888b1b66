import { randomBytes } from "node:crypto";
import { mkdirSync, readdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { execa } from "execa";
import { BIN, environment, scratch, writeFiles } from "./mkhere";

/** A new ordinary user, whose home starts with these files. Call `remove` when done. */
export async function newAccount({ groups = [], files = {} } = {}) {
  const name = `mkhere${randomBytes(4).toString("hex")}`;
  const folder = writeFiles(scratch("user"), files);
  // Podman wants it short, and outside /tmp.
  const runtime = `/run/${name}`;
  mkdirSync(runtime, { mode: 0o700 });
  await execa("useradd", ["--home-dir", folder, "--no-create-home", "--groups", groups.join(","), "-p", "*", name]);
  await execa("chown", ["-R", `${name}:`, folder, runtime]);
  const { uid, gid } = statSync(folder);
  const inherited = Object.entries(environment()).filter(([variable]) => !/^(XDG_|DOCKER_|MKHERE_HOME)/.test(variable));
  const env = { ...Object.fromEntries(inherited), HOME: folder, USER: name, LOGNAME: name, XDG_RUNTIME_DIR: runtime };
  const prefix = ["setpriv", `--reuid=${uid}`, `--regid=${gid}`, "--init-groups"];
  const options = { cwd: folder, env, extendEnv: false };
  const run = (command, more = {}) =>
    execa(prefix[0], [...prefix.slice(1), ...command], {
      ...options,
      stdin: "ignore",
      ...more,
      env: { ...env, ...more.env },
    });
  return {
    ...{ name, uid, gid, folder, prefix, options, run },
    home: join(folder, ".local/share/mkhere"),
    mkhere: (args, more) => run([process.execPath, BIN, ...args], more),
    async remove() {
      while (endProcessesOf(uid) > 0) await sleep(100);
      await execa("userdel", [name]);
      for (const path of [folder, runtime]) rmSync(path, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}

/** A user who may not use Docker, and whose Podman has a quick storage driver. */
export async function newPodmanAccount() {
  const files = {
    ".config/containers/storage.conf": '[storage]\ndriver = "overlay"\n',
    ".config/containers/containers.conf": '[engine]\nruntime = "runc"\ncgroup_manager = "cgroupfs"\n',
  };
  const account = await newAccount({ files });
  const remove = async () => {
    await account.run(["podman", "rm", "--all", "--force", "--time=0"], { reject: false });
    await account.remove();
  };
  return { ...account, remove };
}

/** The account is the test's own, so all that runs under it was started by the test. Returns how many there were. */
function endProcessesOf(uid) {
  return readdirSync("/proc").filter((pid) => {
    try {
      const status = /^\d+$/.test(pid) ? readFileSync(`/proc/${pid}/status`, "utf8") : "";
      return status.includes(`\nUid:\t${uid}\t`) && !status.includes("\nState:\tZ") && process.kill(+pid, "SIGKILL");
    } catch {
      return false; // It has ended by itself.
    }
  }).length;
}
