import type { WantedPackages } from "./deb.js";

/** What some work needs of a root, on top of Debian's minimal system. */
export interface Requirements {
  readonly toolchain: boolean;
  readonly packages: WantedPackages;
}

/** What both kinds of build root give every recipe. images/Dockerfile installs the same. */
export const TOOLCHAIN: readonly string[] = `build-essential autoconf automake libtool bison flex cmake pkg-config
  git wget ca-certificates cpio file kmod libcap2-bin perl unzip xz-utils zstd`.split(/\s+/);

export const MINIMAL: Requirements = { toolchain: false, packages: new Map() };

/** Requires these packages, for one user of them. */
export function packagesWantedBy(wantedBy: string, words: readonly string[]): Requirements {
  return { toolchain: false, packages: new Map(words.map((word) => [word, wantedBy])) };
}

export function together(all: readonly Requirements[]): Requirements {
  return {
    toolchain: all.some(({ toolchain }) => toolchain),
    packages: new Map(all.flatMap(({ packages }) => [...packages])),
  };
}

export function isMinimal({ toolchain, packages }: Requirements): boolean {
  return !toolchain && packages.size === 0;
}
