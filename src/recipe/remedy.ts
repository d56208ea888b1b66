import type { Package } from "./package.js";

/** A command line that runs these subcommands on this version and variant, in this build root. */
export function commandFor({ name, dependencies, context }: Package, subcommands: string): string {
  const needed = dependencies.map((one) => one.name);
  return context.commandFor(name, needed, subcommands);
}
