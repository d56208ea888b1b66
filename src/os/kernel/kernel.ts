import { MkhereError } from "../../failure.js";
import { suggestion } from "../../wording.js";
import { readInstalled } from "../dpkg/database.js";
import { compareVersions } from "../dpkg/debian-version.js";
import type { Choice, OsRoot } from "../os-target.js";

export const KERNEL_VARIANTS: readonly string[] = ["default", "cloud", "rt"];

const PREFIX = "linux-image-";
/** Where Debian's kernel for an architecture does not have the architecture's name. */
const MACHINES = new Map([
  ["armel", "rpi"],
  ["armhf", "armmp"],
  ["i386", "686-pae"],
  ["mips64el", "5kc-malta"],
  ["ppc64el", "powerpc64le"],
]);

/** The package to install: `linux-image-RELEASE` if a version is chosen, else the metapackage. */
export async function kernelPackage(root: OsRoot, { version, variant }: Choice): Promise<string> {
  const machine = MACHINES.get(root.arch) ?? root.arch;
  // The end of the package's name: amd64, cloud-amd64.
  const kind = [undefined, "default", machine].includes(variant)
    ? machine
    : `${variant?.replace(`-${machine}`, "")}-${machine}`;
  const fits = (name: string): boolean =>
    version === undefined
      ? name === PREFIX + kind
      : hasVersion(name, version, variant === undefined ? undefined : kind, machine);
  const newest = (names: readonly string[]): string | undefined => names.filter(fits).sort(compareVersions).at(-1);

  // Debian has no i386 kernel since trixie. Elsewhere the default one exists, so apt need not be asked.
  if (version === undefined && kind === machine && root.arch !== "i386") return PREFIX + kind;
  const installed = newest((await readInstalled(root.files)).map(({ name }) => name));
  if (installed !== undefined) return installed;
  const kernels = async (): Promise<string[]> =>
    (await root.availablePackages()).filter(
      (name) => name.startsWith(PREFIX) && !/-(dbg|unsigned|template)$/.test(name),
    );
  const question = `the kernel ${[version, variant].filter(Boolean).join(" ") || "default"}`;
  const found = newest(await root.recall(question, async () => (await kernels()).filter(fits)));
  if (found !== undefined) return found;
  const available = await kernels();
  if (available.length === 0) {
    throw new MkhereError(
      `oskernel: Debian ${root.suite} has no kernel for ${root.arch}`,
      root.arch === "i386"
        ? "Pass --suite bookworm, or take the kernel from --arch amd64, which runs i386 programs too."
        : "Choose another --suite or --arch.",
    );
  }
  throw version === undefined || !available.includes(PREFIX + kind)
    ? unknownVariant(root, variant ?? "", machine, available)
    : unknownVersion(root, version, kind, available);
}

/** The release of the chosen kernel, as `uname -r` prints it. */
export async function installedKernel(root: OsRoot, choice: Choice, wantedBy: string): Promise<string> {
  const name = await kernelPackage(root, choice);
  const installed = (await readInstalled(root.files)).find((one) => one.name === name);
  const image = [name, ...(installed?.depends.flat().map((relation) => relation.name) ?? [])].find(isVersioned);
  if (image === undefined) {
    throw new MkhereError(`${wantedBy}: ${name} depends on no kernel`, "Choose one with VERSION_oskernel.");
  }
  return image.slice(PREFIX.length);
}

function isVersioned(name: string): boolean {
  return /^linux-image-\d+\.\d/.test(name);
}

/** Such as `6.1.0-28` and `cloud-amd64`, or `6.12.48+deb13` and `amd64`. */
function partsOfImage(name: string): { version: string; kind: string } | undefined {
  const [, version, kind] = /^linux-image-(\d+\.\d[^-]*(?:-\d[\w.]*(?=-(?!pae)))?)-(.+)$/.exec(name) ?? [];
  return version && kind ? { version, kind } : undefined;
}

/** `wanted` is a prefix of the version, such as `6.12`, or a whole release that includes the variant. */
function hasVersion(name: string, wanted: string, kind: string | undefined, machine: string): boolean {
  const parts = partsOfImage(name);
  if (parts === undefined) return false;
  if (name === PREFIX + wanted) return kind === undefined || kind === parts.kind;
  const rest = parts.version.startsWith(wanted) ? parts.version.slice(wanted.length) : undefined;
  return parts.kind === (kind ?? machine) && rest !== undefined && /^([.+-]|$)/.test(rest);
}

function unknownVariant(root: OsRoot, variant: string, machine: string, available: readonly string[]): MkhereError {
  const others = available.filter((name) => !isVersioned(name) && name.endsWith(`-${machine}`));
  const variants = others.map((name) => name.slice(PREFIX.length, -machine.length - 1) || "default");
  return new MkhereError(
    `oskernel: ${root.suite} has no kernel of the variant ${variant || "default"} for ${root.arch}`,
    suggestion(variant, variants, `Its variants are: ${variants.join(", ") || "none"}.`),
  );
}

function unknownVersion(root: OsRoot, version: string, kind: string, available: readonly string[]): MkhereError {
  const parts = available.flatMap((name) => partsOfImage(name) ?? []).filter((one) => one.kind === kind);
  const versions = parts.map((one) => one.version).sort(compareVersions);
  return new MkhereError(
    `oskernel: ${root.suite} has no ${kind} kernel of version ${version}`,
    suggestion(
      version,
      versions,
      `Its versions are: ${versions.join(", ")}. \`mkhere ospackages osupdate\` looks for newer ones.`,
    ),
  );
}
