import { FileCollector } from "../files/collector.js";
import { installedKernel, KERNEL_VARIANTS, kernelPackage } from "../kernel/kernel.js";
import { flavourWords, type OsTarget } from "../os-target.js";
import { damagedRoot } from "../tables.js";

export const oskernel: OsTarget = {
  variants: KERNEL_VARIANTS,
  osDependencies: async ({ choice, root }) => [await kernelPackage(await root(), choice)],

  async select(call) {
    if (flavourWords(call.choice.flavour).length > 0) {
      call.reporter.warn("oskernel has no flavours", "Choose the kernel with VERSION_oskernel and VARIANT_oskernel.");
    }
    const root = await call.root();
    const release = await installedKernel(root, call.choice, "oskernel");
    const collector = new FileCollector(root.files);
    // On POWER and RISC-V the kernel is not compressed, and is named vmlinux.
    await collector.addDeeply([`/boot/vmlinuz-${release}`, `/boot/vmlinux-${release}`], { how: "listed by oskernel" });
    if (collector.entries.size === 0) {
      throw damagedRoot(`oskernel: the kernel ${release} is installed, but /boot/vmlinuz-${release} is not there`);
    }
    return collector.entries;
  },
};
