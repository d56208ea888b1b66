import type { Choice } from "../../os/os-target.js";

const CHOICE_VARIABLE = /^(VERSION|VARIANT|FLAVOU?R)_(.+)$/s;
/** As it arrives through `$(cat FILE)`. UTF-16's mark is invalid UTF-8, so Node turns it into two replacement characters. */
const BYTE_ORDER_MARK = /^(\ufeff|\ufffd{2})/;

/** The user's `VERSION_xxx`, `VARIANT_xxx` and `FLAVOUR_xxx`, under the names that recipes see. */
export class Choices {
  readonly variables: Record<string, string> = {};
  /** The folders that recipes are built from in place of their own sources, each with the flag or key that gave it. */
  readonly sources = new Map<string, { readonly path: string; readonly namedBy: string }>();

  constructor(env: NodeJS.ProcessEnv) {
    // Sorted, so that FLAVOUR comes after FLAVOR and wins.
    for (const name of Object.keys(env).sort()) {
      const [, kind, target] = CHOICE_VARIABLE.exec(name) ?? [];
      if (kind && target && env[name]) this.override(kind.replace("FLAVOR", "FLAVOUR"), target, env[name] ?? "");
    }
  }

  override(kind: string, target: string, value: string): void {
    // A flavour's white space can matter; a stray line end after a version cannot.
    const text = value.replace(BYTE_ORDER_MARK, "");
    const chosen = kind === "FLAVOUR" ? text : text.trim();
    if (chosen) this.variables[variableFor(kind, target)] = chosen;
    else delete this.variables[variableFor(kind, target)];
  }

  of(target: string): Choice {
    const chosen = (kind: string) => this.variables[variableFor(kind, target)];
    return { version: chosen("VERSION"), variant: chosen("VARIANT"), flavour: chosen("FLAVOUR") };
  }
}

export function variableFor(kind: string, target: string): string {
  return `${kind}_${target.replace(/[-.+]/g, "_")}`;
}
