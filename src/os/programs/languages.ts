import type { BytePath } from "../../fileset/paths.js";

/**
 * An interpreter that is too large to take for the sake of a script that may never run. Its scripts and modules
 * wait until something else brings it. That keeps Perl out of Git.
 */
export interface Language {
  /** The file name of the interpreter, or of the library that embeds it. */
  readonly interpreter: RegExp;
  /** Where its modules are, and what its packages are called, by Debian's policy for the language. */
  readonly modules?: RegExp;
  readonly packages?: RegExp;
}

/** Small, but an export should not get a shell for a script that only installation runs. */
export const SHELL: Language = { interpreter: /^dash$/ };

const LANGUAGES: readonly Language[] = [
  {
    interpreter: /^(perl[\d.]*|libperl\.so.*)$/,
    modules: /^\/usr\/(share|lib|lib\/[^/]+)\/perl(5|-base)?(\/|$)/,
    packages: /^perl($|-)|^libperl\d|-perl$/,
  },
  {
    interpreter: /^(python[\d.]*|libpython[\d.]*\.so.*)$/,
    modules: /^\/usr\/(share|lib)\/python3[\d.]*(\/|$)/,
    packages: /^(lib)?python3/,
  },
  {
    interpreter: /^(ruby[\d.]*|libruby[\d.-]*\.so.*)$/,
    modules: /^\/usr\/(lib|lib\/[^/]+)\/ruby(\/|$)/,
    packages: /^(lib)?ruby($|[\d-])/,
  },
  { interpreter: /^bash$/ },
];

export function languageOfInterpreter(fileName: BytePath): Language | undefined {
  return LANGUAGES.find(({ interpreter }) => interpreter.test(fileName));
}

export function languageOfModule(path: BytePath): Language | undefined {
  return LANGUAGES.find(({ modules }) => modules?.test(path));
}

export function languageOfPackage(name: string): Language | undefined {
  return LANGUAGES.find(({ packages }) => packages?.test(name));
}
