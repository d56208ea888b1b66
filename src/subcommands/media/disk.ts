import { MkhereError } from "../../failure.js";
import { bytesOf, DoesNotFit } from "../file-systems/ext4.js";
import { type Medium, type MediumBuild, MIB, makeEsp, outputOf } from "./medium.js";

/** Before the first partition and after the last, for the two partition tables. */
const MARGIN_MIB = 1;
const PARTITION = /* sh */ `truncate -s "$0" disk.img && printf '%s\\n' "$@" | sfdisk --quiet --no-tell-kernel disk.img`;
const COPY_INTO_DISK = ["dd", "of=disk.img", "bs=1M", "conv=notrunc,sparse", "status=none"];

export const medium: Medium = {
  name: "disk",
  rootNeeds: [],
  checkSettings: ({ size }) => void (size === undefined || bytesOf(size)),

  async assemble(build) {
    const { root, settings, uuidFor } = build;
    const espMib = await makeEsp(build, { isFat32: true });
    const besideRoot = espMib + 2 * MARGIN_MIB;
    const wanted = settings.size === undefined ? undefined : Math.floor(bytesOf(settings.size) / MIB);
    const { mib: rootMib, fits } = await makeRoot(build, wanted && wanted - besideRoot);
    if (wanted !== undefined && (!fits || wanted < besideRoot + rootMib)) {
      throw new MkhereError(
        `the export and its kernel do not fit into a disk of ${settings.size}`,
        `Pass --size ${besideRoot + rootMib}M, or leave --size out.`,
      );
    }

    const esp = { file: "esp.img", start: MARGIN_MIB, mib: espMib, type: "uefi", name: "ESP" };
    const ofRoot = root && {
      file: "root.img",
      start: esp.start + espMib,
      mib: rootMib,
      type: "linux",
      name: root.label,
    };
    const partitions = ofRoot ? [esp, ofRoot] : [esp];
    const rows = partitions.map(
      ({ start, mib, type, name }) =>
        `start=${start}MiB, size=${mib}MiB, type=${type}, uuid=${uuidFor(name)}, name=${name}`,
    );
    const size = `${wanted ?? besideRoot + rootMib}M`;
    await build.run(["sh", "-c", PARTITION, size, "label: gpt", `label-id: ${uuidFor("disk")}`, ...rows]);
    for (const { file, start } of partitions) await build.run([...COPY_INTO_DISK, `if=${file}`, `seek=${start}`]);
    return "disk.img";
  },

  async convert(steps, output = "") {
    if (!/\.qcow2$/i.test(output)) return undefined;
    await steps.run(["qemu-img", "convert", "-f", "raw", "-O", "qcow2", "disk.img", "disk.qcow2"]);
    return "disk.qcow2";
  },
};

export const { check, run } = outputOf(medium);

/** ext4 takes all the room. If that is too little, it is made at its own size, which the error can then name. */
async function makeRoot({ root, sizeOf }: MediumBuild, roomMib?: number): Promise<{ mib: number; fits: boolean }> {
  if (!root) return { mib: 0, fits: true };
  let fits = roomMib === undefined || roomMib > 0;
  try {
    await root.make(fits && roomMib ? `${roomMib}M` : undefined);
  } catch (error) {
    if (!(error instanceof DoesNotFit)) throw error;
    fits = false;
    await root.make();
  }
  return { mib: Math.ceil((await sizeOf("root.img")) / MIB), fits };
}
