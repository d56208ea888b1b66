import { usageError } from "../failure.js";
import { suggestion } from "../wording.js";

export interface Architecture {
  /** As in `docker --platform`. */
  readonly platform: string;
  /** The namespace of Docker's official images for this CPU alone. */
  readonly namespace: string;
  /** The suffix of QEMU's user-mode emulator. */
  readonly qemu: string;
}

/** By Debian's names. */
const ARCHITECTURES: Readonly<Record<string, Architecture>> = {
  amd64: { platform: "linux/amd64", namespace: "amd64", qemu: "x86_64" },
  arm64: { platform: "linux/arm64", namespace: "arm64v8", qemu: "aarch64" },
  armhf: { platform: "linux/arm/v7", namespace: "arm32v7", qemu: "arm" },
  armel: { platform: "linux/arm/v5", namespace: "arm32v5", qemu: "arm" },
  i386: { platform: "linux/386", namespace: "i386", qemu: "i386" },
  mips64el: { platform: "linux/mips64le", namespace: "mips64le", qemu: "mips64el" },
  ppc64el: { platform: "linux/ppc64le", namespace: "ppc64le", qemu: "ppc64le" },
  riscv64: { platform: "linux/riscv64", namespace: "riscv64", qemu: "riscv64" },
  s390x: { platform: "linux/s390x", namespace: "s390x", qemu: "s390x" },
};

export function architecture(name: string): Architecture {
  const known = Object.hasOwn(ARCHITECTURES, name) ? ARCHITECTURES[name] : undefined;
  if (known) return known;
  const names = Object.keys(ARCHITECTURES);
  const meant = names.find((other) => ARCHITECTURES[other]?.qemu === name) ?? name;
  throw usageError(`unknown architecture ${name}`, suggestion(meant, names, `Debian's names are ${names.join(", ")}.`));
}

/** The architectures of the table above that a Debian release lacks, each with a release that has it. */
const NOT_RELEASED: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  bookworm: { riscv64: "trixie" },
  trixie: { mips64el: "bookworm" },
};

export function checkSuiteHasArchitecture(suite: string, arch: string): void {
  const other = Object.hasOwn(NOT_RELEASED, suite) ? NOT_RELEASED[suite]?.[arch] : undefined;
  if (other === undefined) return;
  throw usageError(`Debian ${suite} was not released for ${arch}`, `Pass --suite ${other}, which was.`);
}

/** The platform fields of an image's config. */
export function ociPlatformOf(name: string): { architecture?: string; os?: string; variant?: string } {
  const [os, cpu, variant] = architecture(name).platform.split("/");
  return { architecture: cpu, os, variant };
}

/** Debian's name for the architecture that an engine or an image reports. */
export function debianArch(ociArch: string, variant?: string): string {
  if (ociArch === "arm") return variant === "v5" ? "armel" : "armhf";
  return Object.keys(ARCHITECTURES).find((name) => ARCHITECTURES[name]?.platform === `linux/${ociArch}`) ?? ociArch;
}
