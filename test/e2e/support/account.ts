import { randomBytes } from "node:crypto";
import { mkdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { newCgroup } from "./cgroup";
import { BIN, environment, scratch, writeFiles } from "./mkhere";

/** A new ordinary user, whose home starts with these files. `remove` also ends what `prefix` or `run` started. */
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
  const cgroup = await newCgroup(name);
  const prefix = [...cgroup.prefix, "setpriv", `--reuid=${uid}`, `--regid=${gid}`, "--init-groups"];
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
      await cgroup.remove();
      // Someone else's container may have a process with the same user id.
      await execa("userdel", ["--force", name]);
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
