# A small appliance with an SSH server: mkhere ssh.yaml build test disk -o ssh.img
# docs/guides/initramfs.md shows how to log in.
programs: [busybox, "@applets", dropbear, +dropbear-bin]
kernel: { variant: cloud, cmdline: console=ttyS0 }
modules: [virtio_pci, virtio_net]
root: squashfs
add: [files]
ports: ["2222:22"]
test:
  - [dropbear, -V]
  - boot: The SSH server is up
