import { FIXED_MTIME } from "../../fileset/entry.js";
import { type Medium, makeEsp, outputOf } from "./medium.js";

const ESP_TYPE = "C12A7328-F81F-11D2-BA4B-00A0C93EC93B";

/** A BIOS cannot start a unified kernel image, so ISOLINUX gets its parts. */
const ADD_ISOLINUX = /* sh */ `mkdir iso/isolinux &&
  cp /usr/lib/ISOLINUX/isolinux.bin /usr/lib/syslinux/modules/bios/ldlinux.c32 iso/isolinux &&
  mv kernel initrd iso/isolinux &&
  printf 'DEFAULT linux\\nLABEL linux\\nLINUX kernel\\nINITRD initrd\\nAPPEND %s\\n' "$(cat cmdline)" >iso/isolinux/isolinux.cfg`;
const FOR_BIOS = [
  ...["-isohybrid-mbr", "/usr/lib/ISOLINUX/isohdpfx.bin", "--mbr-force-bootable"],
  ...["-b", "isolinux/isolinux.bin", "-no-emul-boot", "-boot-load-size", "4", "-boot-info-table", "-eltorito-alt-boot"],
];

export const medium: Medium = {
  name: "iso",
  rootNeeds: ["isofs", "loop"],

  async assemble(build) {
    const { root, firmware, uuidFor } = build;
    await makeEsp(build, { isFat32: false });
    await build.run(["mkdir", "iso"]);
    if (firmware.hasBios) await build.run(["sh", "-c", ADD_ISOLINUX]);
    if (root) {
      await root.make();
      await build.run(["mv", "root.img", "iso"]);
    }
    await build.run([
      ...["xorriso", "-report_about", "SORRY", "-as", "mkisofs", "-r", "-iso-level", "3", "-V", root?.label ?? "LINUX"],
      ...["--set_all_file_dates", `=${FIXED_MTIME}`, "--gpt_disk_guid", uuidFor("disk")],
      ...["-c", "boot.cat", ...(firmware.hasBios ? FOR_BIOS : [])],
      // El Torito cannot give the size of a partition of 32 MiB or more. From a stick, firmware then goes by the GPT.
      // From a CD it reads up to the end of the volume, which covers the partition only with an offset.
      ...["-append_partition", "2", ESP_TYPE, "esp.img", "-appended_part_as_gpt", "-partition_offset", "16"],
      ...["-e", "--interval:appended_partition_2:all::", "-no-emul-boot", "-o", "image.iso", "iso"],
    ]);
    return "image.iso";
  },
};

export const { check, run } = outputOf(medium);
