import { existsSync, lstatSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { usageError } from "../../failure.js";
import { installedPath } from "../../installation.js";
import { OS_TARGET_NAMES } from "../../os/targets/table.js";
import type { Reporter } from "../../reporter.js";
import { isReserved } from "../../reserved-words.js";
import { RecipeDirectory, USE_SHIPPED_LINE } from "./directory.js";
import { CHROOT_SCRIPT, CPIO_SCRIPT } from "./host-scripts.js";

const EXAMPLE = `#!/bin/bash
# An example to copy: GNU sed from its Debian source package.
. "$(dirname "$0")/lib/stdlib"
. "$(dirname "$0")/lib/toolautotools"

DEBIAN_SOURCE='sed'
OS_DEPENDENCIES=texinfo
CONFIGURE_ARGS=(--disable-nls)

do_test() { [ "$(echo old | "$DIR_TREE/usr/bin/sed" s/old/new/)" = new ]; }

main_do_commands "$@"
`;

/** Makes a folder a mkhere directory. The user's recipes stay, and what must be replaced is backed up. */
export function initDirectory(folder: string, reporter: Reporter): void {
  if (resolve(folder) === installedPath("recipes")) {
    throw usageError(`${folder} holds the shipped recipes`, "Name a folder of your own.");
  }
  const isNew = !existsSync(join(folder, "lib/stdlib"));
  const add = (name: string, content: string, mode: number): void => {
    const path = join(folder, name);
    if (lstatSync(path, { throwIfNoEntry: false })) return;
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content, { mode });
  };
  const replace = (name: string, content: string, mode: number): void => {
    const path = join(folder, name);
    if (existsSync(path) && readFileSync(path, "utf8") === content) return;
    if (lstatSync(path, { throwIfNoEntry: false })) reporter.note(`kept the old ${name} as ${backUp(folder, name)}`);
    add(name, content, mode);
  };

  replace("lib/stdlib", readFileSync(installedPath("recipes/lib/stdlib"), "utf8"), 0o666);
  replace("bin/chroot", CHROOT_SCRIPT, 0o777);
  add("bin/cpio", CPIO_SCRIPT, 0o777);
  for (const name of OS_TARGET_NAMES) {
    const write = isReserved(name) ? replace : add;
    write(`${name}.sh`, scriptForShipped(name), 0o777);
  }
  for (const name of new RecipeDirectory().recipeNames()) add(`${name}.sh`, scriptForShipped(name), 0o777);
  if (isNew) add("example.sh", EXAMPLE, 0o777);
  add("lib/.gitignore", ".mkhere-path\n", 0o666);
  writeFileSync(join(folder, "lib/.mkhere-path"), `${installedPath("dist/mkhere.cjs")}\n`);
}

function scriptForShipped(name: string): string {
  return `#!/bin/bash\n# Stands for the ${name} that comes with mkhere.\n. "$(dirname "$0")/lib/stdlib"\n${USE_SHIPPED_LINE}\n`;
}

function backUp(folder: string, name: string): string {
  for (let number = 1; ; number++) {
    const backup = `${name}.orig${number === 1 ? "" : number}`;
    if (lstatSync(join(folder, backup), { throwIfNoEntry: false })) continue;
    renameSync(join(folder, name), join(folder, backup));
    return backup;
  }
}
