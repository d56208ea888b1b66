import { expect } from "vitest";
import { examplesOf } from "./guide";

/** Takes an ordinary user through the mkroot guide, up to a rootless runc bundle. */
export async function followMkrootGuide(user) {
  const [init, install, fixUp, initrd, bundle] = examplesOf("guides/mkroot.md");
  await user.shell(`${init}${install}test -d rootfs/usr/share/doc; rm -f rootfs/etc/ld.so.cache\n${fixUp}`);
  const state =
    "readlink rootfs/bin/sh; ls -A rootfs/tmp; test ! -e rootfs/usr/share/doc; test -s rootfs/etc/ld.so.cache";
  expect((await user.shell(state)).stdout).toBe("busybox");
  expect((await user.shell(`find rootfs ! -uid ${user.uid} -o ! -gid ${user.gid}`)).stdout).toBe("");
  const owners = `zcat initrd.cpiogz | PATH="$PWD/recipes/bin:$PATH" cpio --quiet -itvn | awk '{ print $3 ":" $4 }' | sort -u`;
  expect((await user.shell(initrd + owners)).stdout).toBe("0:0");
  expect((await user.shell(bundle)).stdout).toBe("libc.so.6 ");
  const devices = "mkdir -p rootfs/dev; mkhere chroot rootfs sh -c 'busybox head -c 3 /dev/zero >/dev/null; echo $?'";
  expect((await user.shell(`${devices}; ls -A rootfs/dev`)).stdout).toBe("0");
}
