import { rmSync } from "node:fs";
import { execa } from "execa";
import { Call } from "../../../src/call/call.js";
import { installInto } from "../../../src/export/install/install.js";
import { SILENT } from "../../../src/reporter.js";
import { chooseTargets } from "../../../src/targets/choose.js";
import { Export } from "../../../src/targets/export.js";
import { environment, scratch } from "./mkhere";

/**
 * Makes many exports of osprograms in one call, which saves starting Node and reading dpkg's lists for each.
 * `exportTo(flavour, use)` installs one into a new folder, and removes that after `use(folder, entries)`.
 */
export function exportingPrograms(work, variables = {}) {
  const caller = { reporter: SILENT, signal: new AbortController().signal };
  return new Call({ strict: true }, environment(variables), caller).perform(async (call) => {
    const root = call.rootSpec;
    const exportTo = async (flavour, use) => {
      call.choices.override("FLAVOUR", "osprograms", flavour);
      const scope = { call, root, targets: chooseTargets(call, ["osprograms"], root) };
      const directory = scratch("export");
      try {
        const exported = await Export.make(scope);
        const entries = await exported.entries({ list: true, oslib: true });
        await installInto(exported.jobOf(entries), { directory, force: false }).finally(exported.release);
        return await use(directory, entries);
      } finally {
        rmSync(directory, { recursive: true });
      }
    };
    return work({ container: (await (await call.root(root)).open()).place.containerName, exportTo });
  });
}

const ENTER = `cd "$0" && mkdir -p proc dev && mount -t proc proc proc || exit
for device in null zero urandom; do : >dev/$device && mount --bind /dev/$device dev/$device || exit; done
exec env -i HOME=/root PATH=/usr/sbin:/usr/bin /usr/sbin/chroot . "$@"`;

/** Runs a command with the folder as its root, in namespaces of its own and so without a network. */
export function runInFolder(folder, command, wrapper = []) {
  const namespaces = [
    ...(process.getuid() === 0 ? [] : ["--map-root-user"]),
    "--net",
    "--mount",
    "--pid",
    "--fork",
    "--kill-child",
  ];
  const options = { all: true, reject: false, stdin: "ignore", timeout: 60_000, killSignal: "SIGKILL" };
  const [program, ...args] = [...wrapper, "unshare", ...namespaces, "sh", "-c", ENTER, folder, ...command];
  return execa(program, args, options);
}
