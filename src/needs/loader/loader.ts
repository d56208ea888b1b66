import type { Entry } from "../../fileset/entry.js";
import type { BytePath } from "../../fileset/paths.js";
import type { Found } from "../available-files.js";
import type { Elf } from "../elf/elf.js";

/** A program or library in a process. */
export interface LoadedObject {
  readonly entry: Entry;
  readonly elf: Elf;
  /** What `$ORIGIN` stands for. */
  readonly origin: BytePath;
  /** False if, in the export, the loader may compute another `$ORIGIN` or none. */
  readonly originIsReliable: boolean;
  readonly loadedBy?: LoadedObject;
}

/** A path from an object's RPATH, RUNPATH or needed names, with its tokens replaced. */
export interface OwnPath {
  readonly path: BytePath;
  /** False if it depends on an unreliable `$ORIGIN`. */
  readonly reliable: boolean;
}

/** The rules by which one C library's loader searches. */
export interface Loader {
  /** Where it looks in an export, after an object's own directories. Never empty. */
  readonly standard: readonly BytePath[];
  /** Where a library is found in the build root, in order. One outside `standard` needs a link in the export. */
  readonly searched: readonly BytePath[];
  /** The file from which it reads `standard`. */
  readonly configuration?: Found;
  /** The library that it opens to unwind a thread's stack. */
  readonly unwinder?: BytePath;
  /** The subdirectory in which it looks for builds that suit the processor. */
  readonly variantsIn?: BytePath;
  /** Whether the loader itself contains that library, as musl's contains libc. */
  provides(name: BytePath): boolean;
  ownDirectories(object: LoadedObject): OwnPath[];
  /** For a needed name with a slash. Undefined if it depends on the working directory. */
  ownFile(name: BytePath, object: LoadedObject): OwnPath | undefined;
  searchesStandardFor(object: LoadedObject): boolean;
}

/** Where packages install libraries, whether or not a loader looks there. */
export const CUSTOMARY_DIRECTORIES = ["/usr/local/lib", "/usr/lib", "/usr/lib64", "/usr/local/lib64"];

/** The object and those that loaded it, up to the program. */
export function loadChainOf(object: LoadedObject): LoadedObject[] {
  const chain: LoadedObject[] = [];
  for (let next: LoadedObject | undefined = object; next !== undefined; next = next.loadedBy) chain.push(next);
  return chain;
}

/** Replaces `$ORIGIN` and the given tokens. Undefined for a relative path, which depends on the working directory. */
export function expand(
  text: BytePath,
  object: LoadedObject,
  tokens: Readonly<Record<string, string | undefined>> = {},
): OwnPath | undefined {
  let reliable = true;
  const path = text.replace(/\$(?:(ORIGIN|LIB|PLATFORM)\b|\{(ORIGIN|LIB|PLATFORM)\})/g, (token, bare, braced) => {
    if ((bare ?? braced) !== "ORIGIN") return tokens[bare ?? braced] ?? token;
    reliable = object.originIsReliable;
    return object.origin;
  });
  return path.startsWith("/") ? { path, reliable } : undefined;
}
