import * as z from "zod/mini";
import { usageError } from "../failure.js";
import { matching } from "./schemas.js";
import type { ValueType } from "./value-types.js";

const MIB = 2 ** 20;
const LEAST_MEMORY_MIB = 64;
const MOST_MEMORY_MIB = 2 ** 20;

const SIZE_REMEDY =
  "Give bytes, or a number with a unit: kB, MB or GB for thousands; K, M, G, KiB, MiB or GiB for 1024s.";
const SIZE_TEXT = /^(?=[\d.]*[1-9])(\d+(?:\.\d+)?) ?(?:([kKmMgGtT])(i)?)?([bB])?$/;

/** A number of bytes, as `bytesOf` reads it. */
export const SIZE = {
  schema: (): z.ZodMiniType<string | number> =>
    z.union([z.string().check(z.regex(SIZE_TEXT)), z.int().check(z.positive())]),
  fileSchema: () => matching(SIZE_TEXT, SIZE_REMEDY),
  placeholder: "size",
  remedy: SIZE_REMEDY,
} satisfies ValueType<string | number>;

export function bytesOf(size: string | number): number {
  const [, number, prefix, binary, bytes] = SIZE_TEXT.exec(`${size}`) ?? [];
  const power = prefix ? "kmgt".indexOf(prefix.toLowerCase()) + 1 : 0;
  const base = bytes && !binary ? 1000 : 1024;
  return Math.round(Number(number) * base ** power);
}

/** What `--memory` says. A bare number counts MiB, as for QEMU. */
export function mibOf(memory: string | number): number {
  const isBare = /^[\d.]+$/.test(`${memory}`);
  const mib = Math.ceil(isBare ? Number(memory) : bytesOf(memory) / MIB);
  if (mib >= LEAST_MEMORY_MIB && mib <= MOST_MEMORY_MIB) return mib;
  throw usageError(
    `--memory ${memory} is too ${mib < LEAST_MEMORY_MIB ? "small" : "large"}`,
    "Give 64M to 1T, such as 512M or 2G.",
  );
}
