import { AvailableFiles } from "../../needs/available-files.js";
import { configuredDirectories } from "../../needs/loader/ld-so-conf.js";
import { debianFiles } from "../files/container-files.js";
import { nameMatcher } from "../files/globs.js";
import { type NamedKind, searchPath, selectNamed } from "../files/named-files.js";
import { flavourWords, type OsTarget } from "../os-target.js";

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
  async select({ choice, reporter, root }) {
    const words = flavourWords(choice.flavour);
    if (words.length === 0) return new Map();
    const files = await debianFiles((await root()).files);
    // Debian's `ld.so.conf` names the multiarch directories too.
    const directories = [...(await configuredDirectories(AvailableFiles.ofRoot(files))), "/lib", "/usr/lib"];
    return selectNamed(LIBRARIES, words, await searchPath(files, directories), reporter);
  },
};
