import { randomBytes } from "node:crypto";
import { createServer } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../support/daemon";
import { BUSYBOX, bootBusybox, inShell, withInit } from "../support/guest";
import { scratch, shell } from "../support/mkhere";

test("a command gets its arguments, input and user, and only its own output and status come back", async () => {
  const input = randomBytes(300_000);
  const script = `cat; sleep 600 & echo "$1|$GREETING|$PWD|$(id -u)|$(tr '\\0' '|' </proc/$$/environ)" >/dev/stderr; exit 7`;
  const options = ["-q", "--env", "GREETING=a b", "--env", "a.b=c", "--workdir", "/srv", "--user", "1234"];
  const { stdout, stderr, exitCode } = await bootBusybox([...options, ...inShell(script, "$(it's) \n ü")], {
    input,
    encoding: "buffer",
    stripFinalNewline: false,
  });
  expect(Buffer.from(stderr).toString()).toMatch(/^\$\(it's\) \n ü\|a b\|\/srv\|1234\|/);
  expect(Buffer.from(stderr).toString()).toContain("|a.b=c|");
  expect(input.equals(stdout)).toBe(true);
  expect(exitCode).toBe(7);
});

test("the export's own init is process 1, sees nothing of mkhere, and gets input that was sent before it ran", async () => {
  const init = '#!/bin/busybox sh\nread -r line; echo "$$ got $line" /.[a-z]*; busybox poweroff -f\n';
  const { stdout, exitCode } = await bootBusybox(withInit(init), { input: "early\n" });
  expect(stdout).toContain("1 got early /.[a-z]*");
  expect(exitCode).toBe(0);
});

test("an init that exits is status 1, with the cause, the kernel's last lines and the remedy", async () => {
  const { stderr, exitCode } = await bootBusybox(withInit("#!/bin/busybox sh\necho last words\n"));
  expect(stderr).toMatch(
    /panicked: \/init exited with status 0\n.*last words\n.*kill init!.*\n +Process 1 must not end/s,
  );
  expect(exitCode).toBe(1);
});

test.each([
  ["no init", () => [], 1, /has no \/init\n.*boot -- COMMAND/],
  [
    "an init without its interpreter",
    () => withInit("#!/bin/absent\n"),
    1,
    /needs the interpreter \/bin\/absent.*\n +Add/,
  ],
  ["an init with Windows line ends", () => withInit("#!/bin/busybox\r\n"), 1, /has Windows line ends/],
  ["an init without #!", () => withInit("echo\n"), 1, /neither a program nor a script/],
  [
    "an init that is not executable",
    () => withInit("#!/bin/busybox sh\n", 0o644),
    1,
    /not an executable file\n.*chmod/,
  ],
  ["a misspelt command", () => ["--", "busybax"], 1, /busybax is not in the export\n +Did you mean busybox/],
  ["an architecture that it cannot boot", () => ["--arch", "s390x"], 2, /cannot start a guest for s390x/],
])("%s is refused before QEMU starts", async (_what, args, exitCode, message) => {
  const result = await bootBusybox(args());
  expect(result).toMatchObject({ exitCode, stderr: expect.stringMatching(message) });
  expect(result.stderr).not.toContain("booting");
});

test("a port that is in use is an error that suggests another", async () => {
  const port = await freePort();
  const server = createServer().listen(port, "127.0.0.1");
  onTestFinished(() => server.close());
  const { stderr, exitCode } = await bootBusybox(["--port", `${port}:80`, "--", "busybox"]);
  expect(stderr).toMatch(new RegExp(`port ${port}: it is in use\n.*--port \\d+:80`));
  expect(exitCode).toBe(1);
});

test("an added module is indexed and gets the modules that it needs, and FAT mounts with its default options", async () => {
  const mount = "truncate -s 40M /f; mkdosfs /f >/dev/null; mkdir /m; mount -t vfat -o loop /f /m && echo mounted";
  const { stdout } = await shell(
    `mkhere -q oskernelmodules --flavour vxlan tar -o m.tar
    folder=$(tar -tf m.tar | sed -n 's,/modules.dep$,,p'); mkdir -p f/$folder/extra
    tar -xOf m.tar --wildcards '*/vxlan.ko.xz' >f/$folder/extra/own.ko.xz
    FLAVOUR_oskernelmodules='vfat loop' mkhere -q --strict ospackages,oskernelmodules --add f boot -- busybox sh -c \\
      '/bin/busybox --install -s /tmp; PATH=/tmp; grep ^extra /lib/modules/*/modules.dep; grep ^vxlan /proc/modules; ${mount}'`,
    { cwd: scratch("modules"), env: BUSYBOX },
  );
  expect(stdout).toMatch(/^extra\/own\.ko\.xz: .*udp_tunnel.*\nvxlan .*\nmounted$/);
});
