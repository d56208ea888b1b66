import { randomBytes } from "node:crypto";
import { PassThrough } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import type { ReadStream, WriteStream } from "node:tty";
import type { StepRequest } from "../container/step.js";
import { MINIMAL } from "../debian/requirements.js";
import { messageOf } from "../failure.js";
import type { BuildRoot, Root } from "../root/root.js";
import { isTerminal, type Stdio } from "../stdio.js";
import { inBuildFolder } from "./build/own-hooks.js";
import { hookCommand } from "./hooks/hook.js";
import { provideAllSources, provideSource } from "./hooks/sources.js";
import type { Recipe } from "./recipe.js";

/** A shell in a recipe's build folder with its build's environment, or in the bare root. Returns its exit status. */
export async function openShell(root: Root, recipe: Recipe | undefined, stdio: Stdio): Promise<number> {
  const open = (inRoot: BuildRoot, request: StepRequest, sendEdits: () => Promise<unknown>): Promise<number> =>
    isTerminal(stdio)
      ? followingEdits(inRoot, sendEdits, (env) =>
          onTerminal(inRoot, { ...request, env: { ...request.env, ...env } }, stdio),
        )
      : onStreams(inRoot, request, stdio);
  if (recipe) {
    return inBuildFolder(recipe, async (inRoot, ownership) => {
      const request = { ...(await hookCommand(inRoot.running, recipe, "--shell")), ...ownership };
      return open(inRoot, request, () => provideSource(inRoot, recipe));
    });
  }
  return root.use({ ...MINIMAL, toolchain: true }, {}, async (inRoot) => {
    await provideAllSources(inRoot);
    const request = {
      command: ["bash"],
      env: { ...root.variables, MKHERE_TAKE: "" },
      takesOwnershipOf: `.shell-${process.pid}`,
    };
    return open(inRoot, request, () => provideAllSources(inRoot));
  });
}

/** Before each command, an interactive Bash leaves a mark, and waits until the user's edits have been sent. */
async function followingEdits(
  { running, workspace }: BuildRoot,
  sendEdits: () => Promise<unknown>,
  shell: (env: Record<string, string>) => Promise<number>,
): Promise<number> {
  const mark = `/run/mkhere/edits-${randomBytes(8).toString("hex")}`;
  let isOpen = true;
  const watch = async (): Promise<void> => {
    for (; isOpen; await sleep(40)) {
      if (!(await running.files.stat(mark))) continue;
      await sendEdits().catch((error) => workspace.reporter.note(messageOf(error)));
      await running.files.capture(["rm", "-f", mark]);
    }
  };
  const watching = watch().catch(() => {}); // The shell ends by the same cause.
  try {
    return await shell({ PS0: `$(: >${mark}; while [ -e ${mark} ]; do sleep 0.02; done)` });
  } finally {
    isOpen = false;
    await watching;
  }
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
  const keyboard = stdio.input as ReadStream;
  const screen = stdio.output as WriteStream;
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
