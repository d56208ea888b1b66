import { inflateSync } from "node:zlib";
import { unlessFailing } from "../../../failure.js";
import type { ElfLayout } from "../../../needs/elf/layout.js";
import type { ElfSection } from "../../../needs/elf/sections.js";
import type { Dependency } from "./dependency.js";

/** As in cargo-auditable's own reader. */
const MAX_BYTES = 8 * 1024 * 1024;

/** Reads a `Cargo.lock`. Cargo writes one key to a line, so this needs no reader of all TOML. */
export function lockedCrates(text: string): Dependency[] {
  const tables = text.split(/^[ \t]*(?=\[)/m).filter((table) => /^\[\[\s*package\s*\]\]/.test(table));
  return tables.flatMap((table) => {
    const field = (key: string) => new RegExp(`^[ \\t]*${key}\\s*=\\s*["']([^"'\\n]+)["']`, "m").exec(table)?.[1];
    const name = field("name");
    return name === undefined ? [] : [{ type: "cargo", name, version: field("version") }];
  });
}

/** The crates that cargo-auditable has noted in a program, but for those that only its build used. */
export async function auditableCrates(layout: ElfLayout, sections: readonly ElfSection[]): Promise<Dependency[]> {
  const section = sections.find(({ name }) => name === ".dep-v0");
  if (!section) return [];
  const bytes = await layout.part("list of crates", section.offset, section.size, MAX_BYTES);
  const packages = unlessFailing(() => JSON.parse(`${inflateSync(bytes, { maxOutputLength: MAX_BYTES })}`).packages);
  return (Array.isArray(packages) ? packages : [])
    .filter(
      (one) => typeof one?.name === "string" && one.name && typeof one.version === "string" && one.kind !== "build",
    )
    .map(({ name, version }) => ({ type: "cargo", name, version }));
}
