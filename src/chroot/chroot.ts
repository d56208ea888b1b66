import { PassThrough } from "node:stream";
import { withThrowAwayContainer } from "../container/launch.js";
import { programText } from "../container/programs.js";
import type { RunningContainer } from "../container/running-container.js";
import { writeToStream } from "../export/output/stream.js";
import { COMMAND_PATH } from "../fileset/container-paths.js";
import type { Root } from "../root/root.js";
import { haveToolchainImage } from "../root/shared/image.js";
import type { Stdio } from "../stdio.js";
import { copyChangesBack, stampsOf } from "./changes.js";
import { COPY, copyIn, devicesFor, rootFolderOf } from "./copy.js";

/** These describe the caller's machine and account, and would mislead a program in the new root. */
const HOST_VARIABLES = /^(PATH|HOME|USER|LOGNAME|SHELL|PWD|OLDPWD|TMPDIR|SSH_AUTH_SOCK|_|(LD|XDG|DOCKER|MKHERE)_.*)$/;

/**
 * Runs a command with a folder as its root, and returns its status. It runs on a copy, whatever the storage: the
 * command sees its files as root's, and no file in the folder is ever root's, even if the call is killed.
 */
export async function chroot(root: Root, directory: string, command: readonly string[], stdio: Stdio): Promise<number> {
  const { workspace, spec } = root;
  const folder = rootFolderOf(directory);
  const image = await haveToolchainImage(workspace, spec);
  const devices = devicesFor(folder);
  const container = { ...image, purpose: "chroot", arch: spec.arch, capabilities: ["SYS_CHROOT"], devices };
  return withThrowAwayContainer(workspace, container, async (running) => {
    await copyIn(running, folder);
    const before = await stampsOf(running);
    const status = await run(running, command, stdio);
    const provided = devices.map(({ target }) => target.slice(COPY.length + 1));
    await copyChangesBack(running, folder, before, provided);
    return status;
  });
}

async function run(running: RunningContainer, command: readonly string[], stdio: Stdio): Promise<number> {
  const inherited = Object.entries(running.workspace.settings.variables).flatMap(([name, value]) =>
    value === undefined || HOST_VARIABLES.test(name) ? [] : [`${name}=${value}`],
  );
  const variables = [...inherited, `PATH=${COMMAND_PATH.join(":")}`, "HOME=/root"];
  const env = Object.fromEntries(variables.map((variable, index) => [`MKHERE_PASS_${index}`, variable]));
  const input = stdio.input.pipe(new PassThrough());
  try {
    return await running.run(
      { command: ["perl", "-e", programText("chroot.pl"), "--", COPY, ...command], env, input },
      ({ channel, bytes }) => writeToStream(bytes, channel === 1 ? stdio.output : stdio.errors),
    );
  } finally {
    stdio.input.unpipe(input).pause();
  }
}
