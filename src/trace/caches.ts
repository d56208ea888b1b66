import type { BytePath } from "../fileset/paths.js";
import type { AvailableFiles } from "../needs/available-files.js";
import type { FileUse } from "./uses.js";

const FONT_CACHE = /(^|\/)(var\/cache|\.cache)\/fontconfig\//;
const FONT = /\.(ttf|ttc|otf|otc|otb|pfa|pfb|t1|woff2?|pcf|bdf)(\.gz)?$/i;

/** Programs do without these, and most would describe files that the export lacks. */
const CACHES: readonly RegExp[] = [
  /^etc\/ld\.so\.cache$/,
  /^var\/cache\/ldconfig\//,
  // Python checks the source file before it reads one of these, so the trace has the source.
  /(^|\/)__pycache__(\/|$)/,
  FONT_CACHE,
];

/** By a path in an archive. */
export function isCache(path: BytePath): boolean {
  return CACHES.some((pattern) => pattern.test(path));
}

/** A program that lists or matches fonts reads only fontconfig's cache. Without that, it needs the fonts themselves. */
export async function fontsBehindCache(uses: readonly FileUse[], available: AvailableFiles): Promise<FileUse[]> {
  const opened = uses.filter(({ action }) => action === "open");
  const drawing = new Set(opened.filter(({ path }) => FONT.test(path)).map(({ by }) => by));
  const lister = opened.find(({ path, by }) => FONT_CACHE.test(path) && !drawing.has(by));
  if (lister === undefined) return [];
  const directories = new Set(uses.map(({ path }) => path).filter((path) => /\/\.?fonts(\/|$)/.test(path)));
  const listings = [...directories].map(async (directory) => {
    const fonts = (await available.namesIn(directory)).filter((name) => FONT.test(name));
    return fonts.map((name): FileUse => ({ ...lister, path: `${directory}/${name}` }));
  });
  return (await Promise.all(listings)).flat();
}
