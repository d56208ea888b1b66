import { Contents } from "../../../src/contents/contents.js";
import { entryOf } from "../../../src/fileset/resolve.js";
import { buildElf } from "../../needs/support/build-elf.js";
import { memoryFiles, recipeTree, rootTree } from "../../support/memory-files.js";

export const LIB = "usr/lib/x86_64-linux-gnu";
export const LOADER = "/lib64/ld-linux-x86-64.so.2";
/** What every glibc program needs of the root below. */
export const LIBC = [
  "lib",
  "lib64",
  `${LIB}/ld-linux-x86-64.so.2`,
  `${LIB}/libc.so.6`,
  "usr/lib64/ld-linux-x86-64.so.2",
];

export const program = (needed = [], more = {}) => ({
  content: buildElf({ interpreter: LOADER, needed: [...needed, "libc.so.6"], ...more }),
  mode: 0o755,
});
export const library = (needed = [], more = {}) => buildElf({ needed, ...more });
export const script = (line) => ({ content: `${line}\necho\n`, mode: 0o755 });
export const directory = (more = {}) => ({ type: "directory", ...more });

/** The skeleton of a Debian system with a merged /usr. */
export function debian(more = {}) {
  return rootTree(
    memoryFiles({
      bin: { link: "usr/bin" },
      sbin: { link: "usr/sbin" },
      lib: { link: "usr/lib" },
      lib64: { link: "usr/lib64" },
      tmp: directory({ mode: 0o1777 }),
      root: directory({ mode: 0o700 }),
      "etc/ld.so.conf": "include /etc/ld.so.conf.d/*.conf\n",
      "etc/ld.so.conf.d/libc.conf": "# local\n/usr/local/lib\n",
      "etc/ld.so.conf.d/x86_64-linux-gnu.conf": `/lib/x86_64-linux-gnu\n/${LIB}\n`,
      "usr/bin/sh": { link: "dash" },
      "usr/bin/dash": program(),
      "usr/bin/env": program(),
      "usr/lib64/ld-linux-x86-64.so.2": { link: "../lib/x86_64-linux-gnu/ld-linux-x86-64.so.2" },
      [`${LIB}/ld-linux-x86-64.so.2`]: library([], { soname: "ld-linux-x86-64.so.2" }),
      [`${LIB}/libc.so.6`]: library(["ld-linux-x86-64.so.2"], { defines: ["pthread_cancel"] }),
      [`${LIB}/libgcc_s.so.1`]: library(["libc.so.6"]),
      ...more,
    }),
  );
}

export function tree(files, { target = "demo", dependencies = {}, ...more } = {}) {
  return {
    kind: "tree",
    target,
    tree: recipeTree(target, memoryFiles(files)),
    dependencies: Object.entries(dependencies).map(([name, own]) => recipeTree(name, memoryFiles(own))),
    flavour: "",
    namedFlavours: new Map(),
    ...more,
  };
}

export async function fromRoot(root, paths, more = {}) {
  const entry = async (path) =>
    entryOf(root, `/${path}`, await root.files.stat(`/${path}`), { how: "listed by osfiles" });
  const files = new Map(await Promise.all(paths.map(async (path) => [path, await entry(path)])));
  return { kind: "os", target: "osfiles", files, toleratesMissing: false, ...more };
}

/** `Contents` with a reporter that keeps what it is told. */
export function setUp(root = debian(), options = {}) {
  const [warnings, notes] = [[], []];
  const reporter = { warn: (...said) => warnings.push(said.join("\n")), note: (said) => notes.push(said) };
  const contents = new Contents(root, { exclude: [], add: [], allowMissing: false, ...options }, reporter);
  const needs = async (selection) => [...(await contents.needsOf(selection)).keys()];
  return {
    contents,
    warnings,
    notes,
    needs,
    list: async (selection) => [...(await contents.listOf(selection)).keys()],
    beyondLibc: async (selection) => (await needs(selection)).filter((path) => !LIBC.includes(path)),
    async archive(selections, { list = true, oslib = false } = {}) {
      const entries = await contents.archive(selections.map((selection) => ({ selection, list, oslib })));
      return new Map(entries.map((entry) => [entry.path, entry]));
    },
  };
}
