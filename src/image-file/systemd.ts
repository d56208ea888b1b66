import type { CheckedImage } from "./schema.js";

/** What systemd needs for a login and for devices, and does not depend on, by package. */
const NEEDS = { "util-linux": "agetty", login: "login", udev: "+udev", kmod: "modprobe" };
/** Its service is in another package than the program, and does not make host keys. */
const FOR_DROPBEAR = { dropbear: "+dropbear", "dropbear-bin": "dropbearkey" };

/** The words that `programs` gets besides its own, in an image file that boots systemd. `PACKAGE-` leaves one out. */
export function programsForSystemd(image: CheckedImage): string[] {
  const words = [...(image.packages ?? []), ...(image.programs ?? [])].flatMap((line) => line.split(/\s+/));
  const hasBootTest = image.test?.some((test) => typeof test !== "string" && test.boot !== undefined);
  const boots = hasBootTest || (image as { root?: unknown }).root || image.kernel?.cmdline;
  if (!boots || !words.some((word) => /^(\+?systemd(-sysv)?(=.*)?|\/.*\/systemd)$/.test(word))) return [];
  const hasDropbear = words.some((word) => /^(\+|\/.*\/)?dropbear$/.test(word));
  const needs = Object.entries({ ...NEEDS, ...(hasDropbear && FOR_DROPBEAR) });
  return needs.flatMap(([name, word]) => (words.includes(`${name}-`) ? [] : [word]));
}
