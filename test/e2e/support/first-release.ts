import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished } from "vitest";
import { CHECKOUT, environment, ownHome, recipe, scratch, shell, treeRecipe, writeFiles } from "./mkhere";
import { project, repository } from "./project";

const FIRST_RELEASE = "cc94d15";

/** Installs mkhere's first release, or a later commit, from this checkout's Git history, with the libraries that it had. */
export async function installFirstRelease(commit = FIRST_RELEASE) {
  const folder = scratch("first-release");
  const script = `git -C "$1" cat-file -e "$2" || { echo "this test needs the Git history: git fetch --unshallow" >&2; exit 1; }
git -C "$1" archive "$2" | tar -x; npm ci --ignore-scripts --prefer-offline --no-audit --no-fund; npm run build`;
  await shell(script, { cwd: folder, args: [CHECKOUT, commit] });
  return folder;
}

/** Makes it put its build root on this image, in place of installing a toolchain of its own. */
export function useToolchainImage(release, image) {
  writeFileSync(join(release, "images/Dockerfile"), `FROM ${image}\n`);
}

/** Has that release fill a home, then holds this checkout's mkhere to what is in it. */
export async function expectHomeToOpenWhole(release) {
  const { env, remove } = ownHome();
  onTestFinished(remove);
  const arch = (await execa("dpkg", ["--print-architecture"])).stdout;
  const url = await repository({
    "app.c": "int puts(const char *); const char *word(void);\nint main(void) { puts(word()); }\n",
    Makefile: "app:\ninstall:\n\tinstall -D -m 4755 -o 12 app $(DESTDIR)/usr/bin/app\n",
  });
  const library = `mkdir -p usr/lib; gcc -shared -fPIC "$DIR_SRC/word.c" -o usr/lib/libword.so`;
  const { folder, run, attempt, source } = project(
    {
      "app.sh": recipe(`. "$(dirname "$0")/lib/toolmake"
GIT_URL=${url} DEPENDENCIES=word OS_DEPENDENCIES='ed libc6-dev:${arch}' MAKE_ARGS=(LDLIBS=-lword)`),
      "word.sh": treeRecipe(
        library,
        `default_VERSION 1\ndo_update() { echo 'const char *word(void) { return "word"; }' >"$DIR_SRC/word.c"; }`,
      ),
      "local.sh": treeRecipe("install -D /bin/true usr/local/bin/tool"),
      "on-local.sh": treeRecipe("command -v tool >found || true", "DEPENDENCIES=local"),
      "mkhere.json": '{ "suite": "trixie" }\n',
    },
    env,
  );
  const old = (words, options = {}) =>
    execa(process.execPath, [join(release, "dist/mkhere.cjs"), "--recipes", folder, ...words.split(" ")], {
      env: environment(env),
      extendEnv: false,
      stdin: "ignore",
      ...options,
    });
  const bytes = { encoding: "buffer", stripFinalNewline: false };
  await old("app have");
  const edited = readFileSync(source("app", "app.c"), "utf8").replace("puts(word());", 'puts("edited"); puts(word());');
  writeFiles(source("app"), { "app.c": edited });
  await old("app,on-local build");
  await old("ospackages --flavour tree osdepend");
  const { stdout: archive } = await old("app tar oslibtar -o -", bytes);

  const { stdout, stderr } = await run("app --strict check build tar oslibtar -o -", bytes);
  expect(Buffer.from(stderr).toString()).not.toMatch(/building|fetching the source/);
  expect(Buffer.compare(stdout, archive)).toBe(0);
  expect((await run("app check try -- app")).stdout).toBe("edited\nword");
  expect(readFileSync(source("app", "app.c"), "utf8")).toBe(edited);
  expect((await run("shell", { input: "command -v tree ed" })).stdout).toBe("/usr/bin/tree\n/usr/bin/ed");

  // The one build whose result this mkhere can change.
  const outdated = await attempt("on-local check");
  expect([outdated.exitCode, outdated.stderr]).toEqual([
    1,
    expect.stringContaining("mkhere now also searches usr/local"),
  ]);
  await run("on-local build check");
  appendFileSync(source("app", "app.c"), "\n");
  expect((await attempt("app check")).stderr).toContain("its source has changed");
}
