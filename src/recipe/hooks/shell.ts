import { PassThrough } from "node:stream";
import type { ReadStream, WriteStream } from "node:tty";
import { join } from "shlex";
import type { BuildRoot } from "../../root/build-root.js";
import type { StepRequest } from "../../root/exec/step.js";
import type { RootHandle } from "../../root/handle.js";
import type { Stdio } from "../../stdio.js";
import type { Package } from "../package.js";
import { copySources, copySourcesCommand } from "../volumes/source-copies.js";
import { hookCommand } from "./hook.js";
import { inBuildFolder } from "./own-hooks.js";

/** A shell in a package's build folder with its build's environment, or in the bare root. Returns its exit status. */
export async function openShell(handle: RootHandle, pkg: Package | undefined, stdio: Stdio): Promise<number> {
  const interactive = (stdio.input as ReadStream).isTTY && (stdio.output as WriteStream).isTTY;
  const open = interactive ? onTerminal : onStreams;
  if (pkg) {
    return inBuildFolder(pkg, async (root, ownership) => {
      const { command, env } = await hookCommand(root.running, pkg, "--shell");
      return open(root, { command, env: { ...env, ...followingEdits(root, pkg) }, ...ownership }, stdio);
    });
  }
  handle.expect({ toolchain: true });
  const root = await handle.open();
  if (!handle.spec.isolated) await copySources(root);
  const env = { MKHERE_TAKE: "", ...followingEdits(root) };
  const status = await open(root, { command: ["bash"], env, takesOwnershipOf: `.shell-${process.pid}` }, stdio);
  await root.remember();
  return status;
}

/** Where /src holds copies, an interactive Bash updates them before each command, so that it sees the user's edits. */
function followingEdits(root: BuildRoot, pkg?: Package): Record<string, string> {
  const command = copySourcesCommand(root, pkg);
  return command ? { MKHERE_COPY_SOURCES: join(command), PS0: '$(eval "$MKHERE_COPY_SOURCES")' } : {};
}

async function onStreams({ running }: BuildRoot, request: StepRequest, stdio: Stdio): Promise<number> {
  const input = stdio.input.pipe(new PassThrough());
  try {
    return await running.run(
      { ...request, input, downloads: true },
      ({ channel, bytes }) =>
        new Promise((written) => stdio[channel === 1 ? "output" : "errors"].write(bytes, () => written())),
    );
  } finally {
    stdio.input.unpipe(input).pause();
  }
}

/** A step cannot have a terminal, so the shell is a plain exec. An idle step beside it holds the folders, and ends the shell if the call dies. */
async function onTerminal(root: BuildRoot, { command, env, ...ownership }: StepRequest, stdio: Stdio): Promise<number> {
  const [keyboard, screen] = [stdio.input as ReadStream, stdio.output as WriteStream];
  const { settings, signal } = root.workspace;
  const untilDone = new PassThrough();
  let status = 1;
  const idleStep = {
    command: ["sh", "-c", /* sh */ 'printf %s "$MKHERE_STEP"; cat'],
    env,
    input: untilDone,
    ...ownership,
  };
  await root.running.run(idleStep, async ({ bytes }) => {
    const variables = {
      ...(await root.running.variablesFor({ command, env, downloads: true })),
      MKHERE_STEP: `${bytes}`,
      TERM: settings.variables.TERM ?? "xterm",
    };
    const shell = await root.running.container.execute(command, { env: variables, terminal: true });
    const resize = (): void => void shell.resize(screen.columns, screen.rows);
    resize();
    screen.on("resize", resize);
    keyboard.setRawMode(true).pipe(shell.socket).pipe(screen, { end: false });
    await new Promise((ended) => shell.socket.once("end", ended).once("close", ended));
    keyboard.unpipe(shell.socket).setRawMode(false).pause();
    screen.off("resize", resize);
    shell.socket.destroy();
    if (!signal.aborted) status = await shell.status();
    untilDone.end();
  });
  return status;
}
