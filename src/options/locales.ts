/** The variables that glibc's `setlocale` reads. */
const VARIABLE =
  /^(LANG|LC_(?:ALL|ADDRESS|COLLATE|CTYPE|IDENTIFICATION|MEASUREMENT|MESSAGES|MONETARY|NAME|NUMERIC|PAPER|TELEPHONE|TIME))=(.*)$/s;

/** By variable, the locales that `--env` names, without those that are built into the C library or given by a path. */
export function localesOf(env: readonly string[] = []): Map<string, string> {
  const values = new Map<string, string>();
  for (const pair of env) {
    const [, variable, value = ""] = VARIABLE.exec(pair) ?? [];
    if (variable) values.set(variable, value);
  }
  return new Map([...values].filter(([, name]) => !/^(C|POSIX|\/.*|)$/s.test(name)));
}

/** Debian ships this one compiled, and every root has it. */
export function isCUtf8(name: string): boolean {
  return /^C\.utf-?8$/i.test(name);
}
