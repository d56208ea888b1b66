import { usageError } from "../failure.js";
import { bytesOf } from "./value-types.js";

const MIB = 2 ** 20;
const [LEAST_MIB, MOST_MIB] = [64, 2 ** 20];

/** What `--memory` says. A bare number counts MiB, as for QEMU. */
export function mibOf(memory: string | number): number {
  const mib = Math.ceil(/^[\d.]+$/.test(`${memory}`) ? Number(memory) : bytesOf(memory) / MIB);
  if (mib >= LEAST_MIB && mib <= MOST_MIB) return mib;
  throw usageError(
    `--memory ${memory} is too ${mib < LEAST_MIB ? "small" : "large"}`,
    "Give 64M to 1T, such as 512M or 2G.",
  );
}
