import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { mkhere, scratch } from "../support/mkhere";

test.each([
  ["cpio -o out", "Put {arch} in -o"],
  ["tar -o -", "Put {arch} in -o"],
  ["bundle -o out", "Put {arch} in -o"],
  ["sbom", "Put {arch} in -o"],
  ["image --tag a", "Put {arch} in --tag"],
  ["image --tag a:{arch} --tag b", "only some of the tags"],
  ["cpio install", "Make a call for each"],
  ["oci -o out --tag a:{arch}", "one archive has one name"],
  ["list --engine builder", "not of the form ARCH=ENGINE"],
  ["list --engine aarch64=builder", "Did you mean arm64?"],
  ["list --arch amd64,aarch64", "Did you mean arm64?"],
])("with two architectures, %s is refused before anything is done", async (words, message) => {
  const cwd = scratch("refused");
  const result = await mkhere(["--arch", "amd64,i386", "hello", "build", ...words.split(" ")], { cwd, reject: false });
  expect(result).toMatchObject({ exitCode: 2, stderr: expect.stringContaining(message) });
  expect(readdirSync(cwd)).toEqual([]);
});

test("a command that works on one root refuses two architectures", async () => {
  const result = await mkhere(["--arch", "amd64,i386", "shell"], { reject: false });
  expect(result).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("one architecture at a time") });
});

test("{arch} stands for the engine's own architecture too", async () => {
  const cwd = scratch("named");
  await mkhere(["hello", "tar", "-o", "hello-{arch}.tar"], { cwd });
  expect(readdirSync(cwd)).toEqual([expect.stringMatching(/^hello-(amd64|arm64)\.tar$/)]);
});

test.each([
  ["unix:///nonexistent/docker.sock", "no container engine answers at unix:///nonexistent/docker.sock (--engine)"],
  ["no-such-context", "--engine names no-such-context, which is not a Docker context"],
])("--engine i386=%s is an error, and no other engine is tried", async (engine, message) => {
  const words = ["--arch", "i386", "--engine", `i386=${engine}`, "oscommands", "--flavour", "sh", "list"];
  expect(await mkhere(words, { reject: false })).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining(message),
  });
});
