import type { BytePath } from "../fileset/bytes.js";
import type { FileReader } from "../fileset/layer.js";
import { debianFiles } from "./container-files.js";
import { flavourWords } from "./flavour.js";
import { expandGlob, nameMatcher } from "./globs.js";
import { type NamedKind, searchPath, selectNamed } from "./named-files.js";
import { readWhole } from "./read-whole.js";
import type { OsTarget } from "./target.js";

const LIBRARIES: NamedKind = {
  target: "oslibraries",
  noun: "library",
  matcher(word) {
    const forms = [`lib${word}.so*`, `lib${word}-*.so`, `${word}.so`].map(nameMatcher);
    return (fileName) => forms.some((matches) => matches(fileName));
  },
  wordFor: (fileName) => /^(?:lib)?(.+?)\.so(?:\.|$)/.exec(fileName)?.[1],
};

export const oslibraries: OsTarget = {
  name: "oslibraries",
  summary: "Shared libraries on the loader's path, such as nss_files",
  variants: [],
  flavours: [],
  toleratesMissing: false,
  osDependencies: async () => [],

  async select({ choice, reporter, root }) {
    const words = flavourWords(choice.flavour);
    if (words.length === 0) return new Map();
    const files = await debianFiles((await root()).files);
    return selectNamed(LIBRARIES, words, await searchPath(files, await loaderPath(files)), reporter);
  },
};

async function loaderPath(files: FileReader): Promise<BytePath[]> {
  const texts = await Promise.all(
    (await expandGlob(files, "/etc/ld.so.conf.d/*.conf")).map((p) => readWhole(files, p)),
  );
  return [...texts.flatMap((text) => text.split("\n")).filter((line) => line.startsWith("/")), "/lib", "/usr/lib"];
}
