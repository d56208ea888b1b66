import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { freePort } from "../e2e/support/daemon";
import { mkhere, scratch, shell, writeFiles } from "../e2e/support/mkhere";

const UNIT = `[Service]
Type=oneshot
RemainAfterExit=yes
ExecStart=/bin/sh -c 'echo hello >/run/hello'

[Install]
WantedBy=multi-user.target
`;

test.each([
  ["programs: [+systemd, sshd]", "squashfs"],
  ["packages: [systemd, systemd-sysv, openssh-server]", "ext4"],
  ['programs: [+systemd, busybox, "@applets", dropbear]', "initramfs"],
])("%s on %s reaches a login, runs its own unit and makes host keys", async (selection, root) => {
  const [cwd, port] = [scratch("systemd"), await freePort()];
  await shell("ssh-keygen -q -t ed25519 -N '' -f key", { cwd });
  writeFiles(cwd, {
    "box.yaml": `${selection}\nkernel: { variant: cloud }\nmodules: [virtio_net]\nroot: ${root}\nadd: [files]\n`,
    "files/etc/systemd/system/hello.service": UNIT,
    "files/etc/systemd/network/wired.network": "[Match]\nType=ether\n[Network]\nDHCP=ipv4\n",
    "files/root/.ssh/authorized_keys": readFileSync(join(cwd, "key.pub")),
  });
  const guest = mkhere(["box.yaml", "boot", "--port", `${port}:22`, "--timeout", "400"], { cwd });
  onTestFinished(() => void guest.kill());
  let shown = "";
  guest.stdout.on("data", (bytes) => {
    shown += bytes;
  });
  await Promise.race([guest, vi.waitUntil(() => / login: /.test(shown), { timeout: 1_200_000 })]);

  const options = `-i key -p ${port} -o UserKnownHostsFile=/dev/null -o StrictHostKeyChecking=no -o ConnectTimeout=30`;
  const ssh = (command) => shell(`ssh ${options} root@127.0.0.1 "$1"`, { cwd, args: [command] });
  const ask =
    "systemctl is-system-running --wait; systemctl --failed --no-legend; echo $(</run/hello) $(</etc/machine-id)";
  const { stdout } = await vi.waitFor(() => ssh(ask), { timeout: 120_000, interval: 2000 });
  expect(stdout).toMatch(/^running\nhello [\da-f]{32}$/);
  await ssh("systemctl poweroff").catch(() => {});
  expect((await guest).exitCode).toBe(0);
});
