import { levelOf } from "../../export/compress/levels.js";
import { type FileSystem, outputOf } from "./file-system.js";

export const fileSystem: FileSystem = {
  times: [0, 2 ** 32 - 1],
  checkSettings: ({ level }) => void levelOf("gzip", level),
  // gzip is the one compression that every kernel with squashfs reads.
  command: ({ tar, image, time, settings }) => [
    ...["sh", "-c", /* sh */ 'exec sqfstar "$@" <"$0"', tar],
    ...["-quiet", "-no-progress", "-exit-on-error", "-mem", "256M"],
    ...["-mkfs-time", `${time}`, "-root-time", `${time}`, "-root-mode", "755", "-root-uid", "0", "-root-gid", "0"],
    ...["-comp", "gzip", "-Xcompression-level", `${levelOf("gzip", settings.level)}`, image],
  ],
};

export const { check, run } = outputOf(fileSystem);
