import * as fs from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { HOME, ownHome, recipe, scratch, shell, treeRecipe } from "./mkhere";
import { fresh, project, repository } from "./project";

const FILES = { a: "1", "b c": "2", "sub/a": "3", "sub/deep/d": "4" };
const NAMES = ["a", "b c", "sub", ".hidden", "é", "-n"];

const isFile = (path) => fs.lstatSync(path).isFile();
const isFolder = (path) => fs.lstatSync(path).isDirectory();
const anything = () => true;

/** Which paths each edit can take, and what it does with one of them and a path that is free. */
const EDITS = {
  // Neither the size nor the time gives it away.
  bytes: [
    isFile,
    (path) =>
      keepingTime(path, () =>
        fs.writeFileSync(
          path,
          fs.readFileSync(path).map((byte) => byte ^ 1),
        ),
      ),
  ],
  "execute bit": [isFile, (path) => fs.chmodSync(path, fs.statSync(path).mode ^ 0o111)],
  add: [undefined, (_, free) => fs.writeFileSync(free, "5")],
  "empty folder": [undefined, (_, free) => fs.mkdirSync(free)],
  link: [undefined, (_, free) => fs.symlinkSync("/opt/nowhere", free)],
  delete: [anything, (path) => fs.rmSync(path, { recursive: true })],
  rename: [anything, (path, free) => fs.renameSync(path, free.startsWith(`${path}/`) ? `${path}${fresh("-")}` : free)],
  "become a link": [anything, (path) => replace(path, () => fs.symlinkSync(fresh("nowhere"), path))],
  "become a file": [(path) => !isFile(path), (path) => replace(path, () => fs.writeFileSync(path, "6"))],
  "become a folder": [(path) => !isFolder(path), (path) => replace(path, () => fs.mkdirSync(path))],
};

const EDIT = fc.record({
  place: fc.constantFrom("source", "files", "data"),
  kind: fc.constantFrom(...Object.keys(EDITS)),
  pick: fc.nat(99),
  name: fc.constantFrom(...NAMES),
});

/** Each round makes some edits, and builds. `env` chooses the kind of root. */
export async function expectBuildsToFollowEdits({ rounds, env = {} }) {
  const [name, other] = [fresh(), fresh()];
  const inFolder = (folder) => Object.entries(FILES).map(([path, text]) => [`${folder}/${path}`, text]);
  const text = recipe(`GIT_URL=${await repository(Object.fromEntries(inFolder("top")))}
do2_build() {
  cp -a "$DIR_SRC/top" "$DIR_BUILD/source" && cp -a "$(dirname "$0")/$TARGET.files" "$DIR_BUILD/files" &&
  cd "$(dirname "$0")/site data" && cp -a . "$DIR_BUILD/data" && cp -a "$DIR_BUILD"/* "$DIR_TREE"
}`);
  const files = Object.fromEntries([...inFolder(`${name}.files`), ...inFolder("site data")]);
  const { folder, run, write, source } = project({ [`${name}.sh`]: text, ...files }, env);
  const places = { source: source(name, "top"), files: join(folder, `${name}.files`), data: join(folder, "site data") };
  const built = async (more = {}) => {
    const cwd = scratch("export");
    await run(`${name} build tar -o out.tar`, { cwd, env: more });
    await shell("tar -xf out.tar", { cwd });
    return Object.keys(places).map((place) => contentOf(join(cwd, place)));
  };
  const builtInFreshHome = async () => {
    const { home, env: more, remove } = ownHome(env);
    // The same Debian packages, without asking apt again.
    const resolved = join(HOME, "cache/resolved");
    if (fs.existsSync(resolved)) fs.cpSync(resolved, join(home, "cache/resolved"), { recursive: true });
    try {
      await run(`${name} have`, { env: more });
      await shell('rm -r "$2" && cp -a "$1" "$2"', { args: [places.source, join(home, "src", name, "top")] });
      return await built(more);
    } finally {
      await remove();
    }
  };

  await built();
  const round = async (edits) => {
    for (const edit of edits) apply(edit, places[edit.place]);
    const result = await built();
    expect(result).toEqual(Object.values(places).map(contentOf));
    expect(result).toEqual(await builtInFreshHome());
    write({ [`${other}.sh`]: treeRecipe(`echo ${fresh()}`), [`${other}.files/a`]: fresh(), [`${name}.tar`]: fresh() });
    expect((await run(`${name} build`)).stderr).toBe(`mkhere: ${name} is up to date`);
  };
  // A round goes on from the last, so a failure cannot be shrunk.
  const settings = {
    seed: Number(process.env.SEED ?? 1),
    numRuns: Number(process.env.ROUNDS ?? rounds),
    endOnFailure: true,
  };
  await fc.assert(fc.asyncProperty(fc.array(EDIT, { minLength: 1, maxLength: 2 }), round), settings);
}

function apply({ kind, pick, name }, top) {
  const paths = pathsIn(top);
  const folders = [top, ...paths.filter(isFolder)];
  let free = join(folders[pick % folders.length], name);
  while (paths.includes(free)) free += "x";
  const [fits, edit] = EDITS[kind];
  const fitting = fits ? paths.filter(fits) : [top];
  (fitting.length > 0 ? edit : EDITS.add[1])(fitting[pick % fitting.length], free);
}

function pathsIn(folder) {
  const paths = fs
    .readdirSync(folder)
    .sort()
    .map((name) => join(folder, name));
  return paths.flatMap((path) => [path, ...(isFolder(path) ? pathsIn(path) : [])]);
}

function contentOf(top) {
  return pathsIn(top).map((path) => {
    const name = path.slice(top.length);
    if (isFile(path)) return `${name} ${fs.statSync(path).mode & 0o100 ? "program" : "file"} ${fs.readFileSync(path)}`;
    return isFolder(path) ? `${name}/` : `${name} -> ${fs.readlinkSync(path)}`;
  });
}

function keepingTime(path, change) {
  const { atime, mtime } = fs.statSync(path);
  change();
  fs.utimesSync(path, atime, mtime);
}

function replace(path, make) {
  fs.rmSync(path, { recursive: true });
  make();
}
