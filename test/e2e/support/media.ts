import { chmodSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { scratch, writeFiles } from "./mkhere";

const INIT = `#!/bin/sh
mount -t proc proc /proc
echo "root: $(awk '$2 == "/" { print $3 }' /proc/mounts)"
echo "cmdline: $(cat /proc/cmdline)"
grep MemTotal /proc/meminfo
if [ -e /large ]; then echo "large: $(tail -c 4096 /large | md5sum)"; fi
echo boot >>/etc/boots && echo "box is up, boot $(wc -l </etc/boots)"
poweroff -f
`;

/** A folder with box.yaml: BusyBox, and an init that reports on its machine. */
export function box(keys = {}, files = {}) {
  const image = {
    programs: ["busybox", "@applets"],
    kernel: { cmdline: "console=ttyS0 quiet" },
    add: ["files"],
    ...keys,
  };
  const folder = writeFiles(scratch("box"), {
    "box.yaml": JSON.stringify(image),
    "files/init": INIT,
    "files/etc/boots": "",
    ...files,
  });
  chmodSync(join(folder, "files/init"), 0o755);
  return folder;
}

const flash = (images) => [
  ...["-drive", `if=pflash,format=raw,readonly=on,file=${images.replace("*", "CODE")}`],
  ...["-drive", `if=pflash,format=raw,snapshot=on,file=${images.replace("*", "VARS")}`],
];
const MACHINES = {
  bios: ["qemu-system-x86_64", "-M", "q35"],
  uefi: ["qemu-system-x86_64", "-M", "q35", ...flash("/usr/share/OVMF/OVMF_*_4M.fd")],
  arm64: ["qemu-system-aarch64", "-M", "virt", "-cpu", "cortex-a57", ...flash("/usr/share/AAVMF/AAVMF_*.fd")],
};
const DEVICES = {
  virtio: ["virtio-blk-pci"],
  sata: ["ide-hd"],
  nvme: ["nvme,serial=1"],
  usb: ["qemu-xhci", "usb-storage"],
  cd: ["ide-cd"],
  "scsi-cd": ["virtio-scsi-pci", "scsi-cd"],
};

/** QEMU's options that attach a file as the device to boot from. */
export function attached(file, device) {
  const [controller, drive] = [DEVICES[device].slice(0, -1), DEVICES[device].at(-1)];
  return [
    ...["-drive", `if=none,id=it,format=${file.endsWith(".qcow2") ? "qcow2" : "raw"},file=${file}`],
    ...controller.flatMap((one) => ["-device", one]),
    ...["-device", `${drive},drive=it,bootindex=0`],
  ];
}

/** Runs the host's QEMU and firmware, which owe nothing to `boot`, and returns what the console showed. */
export async function powerOn(machine, options, cwd) {
  const [program, ...rest] = MACHINES[machine];
  const plain = ["-nodefaults", "-display", "none", "-serial", "stdio", "-no-reboot", "-m", "1024"];
  const { stdout } = await execa(program, [...rest, ...plain, ...options], { cwd, stdin: "ignore", timeout: 300_000 });
  return stdout.replaceAll("\r", "");
}
