import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { freePort } from "../e2e/support/daemon";
import { examplesOf } from "../e2e/support/guide";
import { CHECKOUT, scratch, shell } from "../e2e/support/mkhere";

test("the guide's appliance boots, and accepts an SSH login through the forwarded port", async () => {
  const port = await freePort();
  const steps = examplesOf("guides/initramfs.md").map((commands) => commands.replace("2222", port));
  const [addKey, boot, logIn, writeDisk, writeInitramfs] = steps;
  const cwd = scratch("ssh");
  await shell(`cp -R "$1/." .; sed -i s/2222/${port}/ ssh.yaml\n${addKey}`, {
    cwd,
    args: [join(CHECKOUT, "examples/ssh")],
  });
  expect((await shell(writeDisk, { cwd })).stderr).toMatch(/booting the disk.*to ssh\.img/s);

  const guest = shell(boot, { cwd, stdin: "pipe" });
  onTestFinished(() => void (guest.stdin.writable && guest.stdin.end("poweroff -f\n")));
  let shown = "";
  guest.stdout.on("data", (bytes) => {
    shown += bytes;
  });
  await Promise.race([guest, vi.waitUntil(() => shown.includes("The SSH server is up."), { timeout: 300_000 })]);
  const { stdout: release } = await shell(logIn, { cwd });
  expect(release).toMatch(/^6\..*cloud/);
  guest.stdin.write("poweroff -f\n");
  expect((await guest).exitCode).toBe(0);

  await shell(writeInitramfs, { cwd });
  const { stdout } = await shell("zcat initrd.gz | cpio --quiet -t", { cwd });
  expect(stdout.split("\n")).toEqual(expect.arrayContaining([`usr/lib/modules/${release}`, "init", "usr/bin/mount"]));
  expect(readFileSync(join(cwd, "vmlinuz")).includes(`${release} (`)).toBe(true);
});
