// How users name a package, wherever they can: NAME, NAME:ARCH, NAME=VERSION, NAME:ARCH=VERSION or FILE.deb.

export interface PackageWord {
  readonly name: string;
  readonly arch?: string;
  readonly version?: string;
}

// apt takes a final "-" to mean removal, and a leading one for an option.
const WORD = /^([a-z0-9][a-z0-9+.-]*(?<!-))(?::([a-z0-9]+))?(?:=([\w.+:~-]*[\w.+~]))?$/;
const NO_ARCHITECTURE = ["any", "all", "native"];

/** Undefined for a file, and for what is malformed. */
export function parsePackageWord(word: string): PackageWord | undefined {
  const [, name, arch, version] = (!isLocalDeb(word) && WORD.exec(word)) || [];
  return name === undefined ? undefined : { name, arch, version };
}

/** A word that ends in `.deb` names a file beside the recipes. */
export function isLocalDeb(word: string): boolean {
  return word.endsWith(".deb");
}

export function isPackageWord(word: string): boolean {
  return isLocalDeb(word) || WORD.test(word);
}

/** The architecture that a word names, unless that is the root's own. */
export function foreignArchOf(word: string, rootArch: string): string | undefined {
  const arch = parsePackageWord(word)?.arch;
  return arch === undefined || [...NO_ARCHITECTURE, rootArch].includes(arch) ? undefined : arch;
}

/** What tells a word's package from all others of a root: its name, with `:ARCH` if it is foreign. */
export function packageKeyOf(word: string, rootArch: string): string {
  const name = parsePackageWord(word)?.name ?? word;
  const arch = foreignArchOf(word, rootArch);
  return arch ? `${name}:${arch}` : name;
}

/** Whether one of these keys stands for a package. A name alone stands for all of its architectures. */
export function isAmong({ name, arch }: { name: string; arch: string }, keys: readonly string[]): boolean {
  return keys.includes(name) || keys.includes(`${name}:${arch}`);
}
