import type { Metadata } from "./entry.js";

/** Splits the number that `stat` gives for a device. */
export function deviceOf(number: number, platform: NodeJS.Platform): NonNullable<Metadata["device"]> {
  if (platform === "darwin") return { major: number >>> 24, minor: number & 0xffffff };
  return { major: (number >>> 8) & 0xfff, minor: (number & 0xff) | ((number >>> 12) & 0xfff00) };
}
