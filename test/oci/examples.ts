import { parseProcess } from "../../src/oci/container/process.js";

export const OS = { kind: "os" };
export const program = (origin = undefined) => ({ data: "#!/bin/sh\n", mode: 0o755, origin });

/** A package of one program, with a library from the OS. */
export const HELLO = {
  lib: { link: "usr/lib", origin: OS },
  "usr/lib/libc.so.6": { data: "libc", origin: OS },
  "usr/bin/hello": program(),
};

export function settingsOf({ tag = undefined, arch = "amd64", name = "demo", ...options } = {}) {
  return {
    process: parseProcess({ env: [], label: [], ...options }),
    arch,
    suite: "trixie",
    name,
    tags: [tag ?? []].flat(),
  };
}
