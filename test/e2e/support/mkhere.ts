import { chmodSync, copyFileSync, mkdirSync, mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";

export const CHECKOUT = fileURLToPath(new URL("../../..", import.meta.url)).replace(/\/$/, "");
export const BIN = join(CHECKOUT, "dist/mkhere.cjs");

/** Holds all that the tests write. scripts/test names a new one and removes it; otherwise it is kept, and stays warm. */
export const PLAYGROUND = process.env.MKHERE_TEST_FOLDER ?? join(tmpdir(), "mkhere-tests");
const WORKER = process.env.VITEST_POOL_ID ?? "1";
/**
 * The home of this worker's test files. They use it one after another, so none sees another's locks or installations
 * under way, but any may have run before. A test that stops, removes or damages a root takes a home of its own.
 */
export const HOME = join(PLAYGROUND, WORKER === "1" ? "home" : `home-${WORKER}`);

/** A new, empty folder that any user can enter. */
export function scratch(name = "scratch") {
  mkdirSync(PLAYGROUND, { recursive: true });
  const folder = mkdtempSync(join(PLAYGROUND, `${name}-`));
  chmodSync(folder, 0o755);
  return folder;
}

/** The user's own settings must not reach the tests, and no test asks a registry or Debian's snapshot service. */
export function environment(env = {}) {
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^(MKHERE_|VERSION_|VARIANT_|FLAVOU?R_|SOURCE_DATE_EPOCH$|DEBUG$|NODE_)/.test(name),
  );
  return { ...Object.fromEntries(inherited), MKHERE_HOME: HOME, MKHERE_PULL: "never", MKHERE_SNAPSHOT: "none", ...env };
}

function withDefaults({ env, ...options }) {
  return { env: environment(env), extendEnv: false, ...("input" in options ? {} : { stdin: "ignore" }), ...options };
}

/** Runs the built command. Options are execa's: it throws on failure unless `reject` is false. */
export function mkhere(args, options = {}) {
  return execa(process.execPath, [BIN, ...args], withDefaults(options));
}

/** Runs Bash with pipefail, for redirections and pipes. `mkhere` is the built command, and `args` are "$@". */
export function shell(script, { args = [], ...options } = {}) {
  const prelude = `set -e -o pipefail; mkhere() { ${JSON.stringify(process.execPath)} ${JSON.stringify(BIN)} "$@"; }`;
  return execa("bash", ["-c", `${prelude}\n${script}`, "bash", ...args], withDefaults(options));
}

/** A recipe's text around its body. */
export function recipe(body) {
  return `#!/bin/bash\n. "$(dirname "$0")/lib/stdlib"\n${body}\nmain_do_commands "$@"\n`;
}

/** A recipe with no source, whose build runs these commands in the empty tree under `set -e`. */
export function treeRecipe(commands, rest = "") {
  return recipe(`do2_build() (\nset -e\nempty_dir "$DIR_TREE"\ncd "$DIR_TREE"\n${commands}\n)\n${rest}`);
}

export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content, { mode: name.endsWith(".sh") ? 0o755 : 0o644 });
  }
  return folder;
}

/** A new mkhere directory with these files. Pass it as `--recipes`, or run its scripts through `shell`. */
export function recipeDirectory(files) {
  const folder = writeFiles(scratch("recipes"), { "lib/.mkhere-path": BIN, ...files });
  copyFileSync(join(CHECKOUT, "recipes/lib/stdlib"), join(folder, "lib/stdlib"));
  return folder;
}

/** A home with a build root of its own. Call `remove` when done. */
export function ownHome(env = {}) {
  const home = join(scratch("home"), "home");
  const all = { MKHERE_HOME: home, ...env };
  return { home, env: all, remove: () => mkhere(["root", "remove"], { env: all }) };
}
