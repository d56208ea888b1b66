import { type FileSystem, outputOf } from "./file-system.js";

export const fileSystem: FileSystem = {
  times: [0, Number.MAX_SAFE_INTEGER],
  // Unless they are set, the block size and the number of workers follow the machine, and the bytes with them.
  command: ({ tar, image, time, uuid }) => [
    ...["mkfs.erofs", "--quiet", "--tar=f", "-zlz4hc", "-b4096", "--workers=1"],
    ...[`-U${uuid}`, `-T${time}`, "--mkfs-time", image, tar],
  ],
};

export const { check, run } = outputOf(fileSystem);
