import { createHash } from "node:crypto";
import { execa } from "execa";
import { recipe, recipeDirectory } from "./mkhere";

/** With this, every engine and every kind of storage must give the same bytes. */
export const FIXED_TIME = { SOURCE_DATE_EPOCH: "1000000000" };

const libgreet = `
default_VERSION 1.0
do_update() {
	echo 'const char *greeting(void) { return WORDS; }' >"$DIR_FETCH/greet.c"
	cd "$DIR_SRC" && empty_dir && echo '#define WORDS "good morning"' >words.h
}
do2_build() (
	set -e
	empty_dir "$DIR_TREE" && mkdir -p "$DIR_TREE/usr/lib"
	gcc -shared -fPIC -include /src/libgreet/words.h "$DIR_FETCH/greet.c" -o "$DIR_TREE/usr/lib/libgreet.so"
)`;

const greeter = `
do_dependencies() { echo libgreet; }
do_update() {
	cd "$DIR_SRC" && empty_dir
	echo 'int puts(const char *); const char *greeting(void); int main(void) { puts(greeting()); }' >main.c
}
do2_build() (
	set -e
	cd "$DIR_BUILD" && gcc "$DIR_SRC/main.c" -lgreet -o greeter
	empty_dir "$DIR_TREE" && cd "$DIR_TREE"
	install -D "$DIR_BUILD/greeter" usr/bin/greeter
	mkdir -p var/lib/greeter && cd var/lib/greeter
	cp -a "$DIR_SRC/main.c" copied
	echo secret >secret && chown 1234:5678 secret && chmod 4010 secret
	echo upper >Name && echo lower >name && ln name twin && ln -s /nowhere link && mkfifo fifo
	chown 42:42 . && chmod 550 .
)
do_test() { "$DIR_BUILD/greeter"; }`;

/**
 * A small program and its library, as classic recipes. The tree holds what a disk or an engine may mangle,
 * and the library's build needs both its source and its download.
 */
export function greeterRecipes() {
  return recipeDirectory({ "greeter.sh": recipe(greeter), "libgreet.sh": recipe(libgreet) });
}

/** What `ownFilesIn` finds in the greeter's export. */
export const GREETER_FILES = [
  "dr-xr-x--- 42/42 var/lib/greeter/",
  "-rw-r--r-- 0/0 var/lib/greeter/Name",
  "-rw-r--r-- 0/0 var/lib/greeter/copied",
  "prw-r--r-- 0/0 var/lib/greeter/fifo",
  "lrwxrwxrwx 0/0 var/lib/greeter/link",
  "-rw-r--r-- 0/0 var/lib/greeter/name",
  "---S--x--- 1234/5678 var/lib/greeter/secret",
  "hrw-r--r-- 0/0 var/lib/greeter/twin",
];

/** Mode, owner and name of what a tar archive has in var/lib/greeter, by GNU tar's reading. */
export async function ownFilesIn(archive) {
  const { stdout } = await execa("tar", ["--list", "--verbose", "--numeric-owner", "var/lib/greeter"], {
    input: archive,
  });
  return stdout.split("\n").map((line) => {
    const [mode, owner, , , , name] = line.split(/ +/);
    return `${mode} ${owner} ${name}`;
  });
}

/** Builds and exports the greeter with `run`, which is `mkhere` or its like. Also tells which packages were built. */
export async function exportGreeter(run, env) {
  const { stdout, stderr } = await run(["greeter", "build", "tar", "oslibtar", "-o", "-"], {
    env: { ...FIXED_TIME, ...env },
    encoding: "buffer",
    stripFinalNewline: false,
  });
  const messages = Buffer.from(stderr).toString();
  return {
    archive: stdout,
    digest: createHash("sha256").update(stdout).digest("hex"),
    built: [...messages.matchAll(/^mkhere: building ([a-z]+)/gm)].map(([, name]) => name),
    messages,
  };
}
