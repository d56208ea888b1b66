import { expect, test } from "vitest";
import { entryOf } from "../../../src/fileset/resolve.js";
import { checkCommand } from "../../../src/oci/container/startable.js";
import { debian, LIB, library, program, script } from "../../contents/support/fixtures.js";
import { jobOf } from "../../export/support/jobs.js";
import { settingsOf } from "../examples.js";

/** The export has all of a small build root, except the files whose names start with "gone". */
async function check(files, { allowMissing = false, ...options } = {}) {
  const root = debian({ [`${LIB}/gone.so`]: library(), "usr/bin/gone": program(), ...files });
  const found = [...(await root.files.walk("/"))].filter(([path]) => !path.includes("/gone"));
  const entries = found.map(([path, metadata]) => entryOf(root, `/${path}`, metadata, { how: "listed" }));
  // As in the real reader, the methods are inherited.
  const tree = { ...root, files: Object.create(root.files) };
  return checkCommand(jobOf(entries), tree, settingsOf({ entrypoint: "app", ...options }), allowMissing);
}

test.each([
  ["a library", program(["gone.so"]), "/usr/bin/app needs the library gone.so"],
  ["a library's library", program(["libmid.so"]), "libmid.so needs the library gone.so"],
  ["its loader", program([], { interpreter: "/lib/ld-musl-x86_64.so.1" }), "needs the loader /lib/ld-musl"],
  ["its interpreter", script("#!/bin/gone"), "needs the interpreter /bin/gone"],
  ["the command after env", script("#!/usr/bin/env gone"), "needs the interpreter gone"],
  ["its interpreter's library", script("#!/usr/bin/env broken"), "/usr/bin/broken needs the library gone.so"],
  ["its CPU", program([], { machine: 183 }), "is for another CPU"],
])("a command that lacks %s is refused, unless that is allowed", async (_what, app, message) => {
  const files = {
    "usr/bin/app": app,
    [`${LIB}/libmid.so`]: library(["gone.so"]),
    "usr/bin/broken": program(["gone.so"]),
  };
  await expect(check(files)).rejects.toThrow(message);
  await expect(check(files, { allowMissing: true })).resolves.toBeUndefined();
});

test.each([
  ["#!/usr/bin/env sh\r", "has Windows line ends"],
  ["echo", "neither a program nor a script"],
])("a script that starts with %j is refused", async (line, message) => {
  await expect(check({ "usr/bin/app": script(line) })).rejects.toThrow(message);
});

test("the image's own PATH and LD_LIBRARY_PATH count, and what is opened later does not", async () => {
  const files = {
    "usr/bin/app": script("#!/usr/bin/env tool"),
    "opt/bin/tool": program(["libown.so"], { dlopen: [{ soname: ["gone.so"], priority: "required" }] }),
    "opt/lib/libown.so": library(),
  };
  const PATH = "PATH=/opt/bin:/usr/bin";
  await expect(check(files, { env: [PATH] })).rejects.toThrow("libown.so");
  await expect(check(files, { env: [PATH, "LD_LIBRARY_PATH=lib"], workdir: "/opt" })).resolves.toBeUndefined();
});

test("a health check must be able to start, like the command", async () => {
  const files = { "usr/bin/app": program(), "usr/bin/broken": program(["gone.so"]) };
  await expect(check(files, { healthcheck: "gone -q" })).rejects.toThrow("health check's program gone is not in the");
  await expect(check(files, { healthcheck: "broken" })).rejects.toThrow("needs the library gone.so");
  for (const healthcheck of ["app --ping", "none"])
    await expect(check(files, { healthcheck })).resolves.toBeUndefined();
});
