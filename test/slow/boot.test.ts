import { createHash, randomBytes } from "node:crypto";
import { connect } from "node:net";
import { text } from "node:stream/consumers";
import { execa } from "execa";
import { expect, onTestFinished, test, vi } from "vitest";
import { freePort } from "../e2e/support/daemon";
import { holdEmulation } from "../e2e/support/emulation";
import { BUSYBOX, bootBusybox, guestsWith, inShell, withInit } from "../e2e/support/guest";
import { BIN, environment, mkhere, recipeDirectory, treeRecipe } from "../e2e/support/mkhere";
import { printed } from "../e2e/support/project";

const PATIENTLY = { timeout: 300_000, interval: 200 };

test.each([
  ["arm64", { MKHERE_ARCH: "arm64" }, /^aarch64 6\./],
  ["bookworm, whose kernel has the ports' drivers as modules", { MKHERE_SUITE: "bookworm" }, /^\w+ 6\.1\./],
])("a command and an init run on %s", async (_what, env, expected) => {
  onTestFinished(await holdEmulation());
  const { stdout, exitCode } = await bootBusybox(inShell('echo "$(uname -m) $(uname -r)"; cat'), { env, input: "in" });
  expect([stdout, exitCode]).toEqual([expect.stringMatching(expected), 0]);
  expect(stdout).toMatch(/\nin$/);
  const init = withInit('#!/bin/busybox sh\nread -r line; echo "got $line"; busybox poweroff -f\n');
  expect(await bootBusybox(init, { env, input: "it\n" })).toMatchObject({
    stdout: expect.stringContaining("got it"),
    exitCode: 0,
  });
});

test.each([
  [
    "a library",
    "#!/usr/bin/busybox sh\n",
    ["--exclude", "usr/lib/*/libresolv*", "--allow-missing"],
    /needs the library libresolv\.so\.2.*oslibraries/s,
  ],
  ["a command", "#!/usr/bin/busybox sh\nexec absent\n", [], /could not find absent.*oscommands/s],
])("an init that lacks %s is explained", async (_what, init, args, message) => {
  const { stderr, exitCode } = await bootBusybox([...withInit(init), ...args]);
  expect([stderr, exitCode]).toEqual([expect.stringMatching(message), 1]);
});

test("a command that fails is told which file it missed, and keeps its status", async () => {
  const { stderr, exitCode } = await bootBusybox(inShell("cat /etc/debian_version || exit 5"));
  expect([stderr, exitCode]).toEqual([expect.stringMatching(/the build root has:\n.*debian_version/), 5]);
});

test("a panic under a command is status 1, and stays off standard output", async () => {
  const { stdout, stderr, exitCode } = await bootBusybox(inShell("echo c >/proc/sysrq-trigger"));
  expect([stdout, stderr, exitCode]).toEqual(["", expect.stringContaining("panicked: sysrq triggered crash"), 1]);
});

test("--timeout is status 1, even with input that nobody reads", async () => {
  const { stderr, exitCode } = await bootBusybox(["--timeout", "5", ...inShell("sleep 600")], {
    input: randomBytes(9e6),
  });
  expect([stderr, exitCode]).toEqual([expect.stringContaining("still running after 5 s"), 1]);
});

test("a slow reader gets all of the output", async () => {
  const call = bootBusybox(inShell("head -c 3000000 /dev/zero"), { buffer: false });
  let size = 0;
  for await (const chunk of call.stdout) {
    size += chunk.length;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  expect([size, (await call).exitCode]).toEqual([3_000_000, 0]);
});

test("the guest's memory fits an export that is larger than its spare memory", async () => {
  const env = {
    ...BUSYBOX,
    MKHERE_RECIPES: recipeDirectory({ "big.sh": treeRecipe("truncate -s 1200M big; echo end >>big") }),
  };
  const { stdout } = await mkhere(["big,ospackages", "build", "boot", "--", "busybox", "tail", "-c4", "/big"], { env });
  expect(stdout).toBe("end");
});

test.each(["SIGKILL", "SIGTERM"])("a port leads to a command, and after %s no QEMU is left", async (signal) => {
  const [port, guestPort] = [await freePort(), await freePort()];
  const serve = `echo listening >&2; nc -ll -p ${guestPort} -e /tmp/sha256sum`;
  const call = bootBusybox(["--port", `${port}:${guestPort}`, ...inShell(serve)]);
  await printed(call, "listening");
  const sent = randomBytes(500_000);
  const digest = createHash("sha256").update(sent).digest("hex");
  await vi.waitFor(async () => expect(await text(connect(port, "127.0.0.1").end(sent))).toContain(digest), PATIENTLY);
  expect(await guestsWith(`-:${guestPort}`)).toHaveLength(1);
  call.kill(signal);
  await call;
  await vi.waitFor(async () => expect(await guestsWith(`-:${guestPort}`)).toEqual([]), PATIENTLY);
});

test.each([
  ["a command", () => "-- busybox sh", "exit 0\n", 0],
  ["the export's init", () => withInit("#!/bin/busybox sh\nexec busybox setsid -c busybox sh\n").join(" "), "\x1d", 0],
])("on a terminal, %s gets Ctrl-C, and the terminal is restored", async (_what, args, lastKeys, status) => {
  const line = `before=$(stty -g); "${process.execPath}" "${BIN}" ospackages boot ${args()}; echo "status $?"
    [ "$before" = "$(stty -g)" ] && echo restored`;
  const env = environment({ ...BUSYBOX, SHELL: "/bin/bash" });
  const call = execa("script", ["--quiet", "--command", line, "/dev/null"], { env, extendEnv: false });
  let screen = "";
  call.stdout.on("data", (bytes) => {
    screen += bytes;
  });
  for (const [awaited, keys] of [
    ["built-in shell", "busybox sh -c 'echo $((6 * 7)); exec busybox sleep 600'\n"],
    ["42\r", "\x03"],
    ["^C", "echo $((8 * 9))\n"],
    ["72\r", lastKeys],
  ]) {
    await vi.waitFor(() => expect(screen).toContain(awaited), PATIENTLY);
    call.stdin.write(keys);
  }
  await vi.waitFor(() => expect(screen).toContain("restored"), PATIENTLY);
  call.stdin.end();
  await call;
  expect(screen).toContain("press Ctrl-] to stop");
  expect(screen).toContain(`status ${status}`);
});
