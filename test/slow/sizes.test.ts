import { describe, expect, test } from "vitest";
import { mkhere, scratch, writeFiles } from "../e2e/support/mkhere";

/** Calls mkhere on an image file with this text. */
function image(text) {
  const cwd = writeFiles(scratch("sizes"), { "a.yaml": text });
  const run = (words, options = {}) => mkhere(["-q", "a.yaml", ...words], { cwd, ...options });
  return {
    try: (command, options) => run(["try", "--", ...command], options),
    paths: async () => (await run(["list", "oslib"])).stdout.split("\n"),
    megabytes: async () => JSON.parse((await run(["why", "--json"])).stdout).size / 1e6,
  };
}

describe("osprograms leaves out", () => {
  test.each([
    ["the commands that a program is itself", "busybox", /bin\/(bash|tar|grep)$/, 4.5],
    ["the commands that declarations name", "node", /bin\/(ls|rm)$/, 130],
    ["a side tool with its libraries", "as, ld", /gprofng|libstdc/, 12],
    [
      "a first database, and the language of admin scripts",
      "/usr/lib/postgresql/17/bin/postgres, +postgresql-17",
      /pg_control$|bin\/perl$/,
      300,
    ],
  ])("%s", async (_, programs, spare, mostMegabytes) => {
    const { paths, megabytes } = image(`programs: [${programs}]`);
    const all = await paths();
    expect(all).toContainEqual(expect.stringMatching(/\/libc\.so\.6$/));
    expect(all.filter((path) => spare.test(path))).toEqual([]);
    expect(await megabytes()).toBeLessThanOrEqual(mostMegabytes);
  });

  test("all locales but the one that LANG names", async () => {
    const date = image("programs: [date]\nenv: {LANG: de_DE.UTF-8}");
    expect((await date.try(["date", "-d", "2020-03-01", "+%B"])).stdout).toBe("März");
    expect(await date.megabytes()).toBeLessThanOrEqual(12);
  });

  test("Go's tests, and Go still builds a program", async () => {
    const go = image("programs: [go, sh, +golang-go]");
    const source = 'package main\nimport "fmt"\nfunc main() { fmt.Println("built") }';
    const build = 'cd /tmp; echo "$0" >a.go; go build a.go; ./a';
    expect((await go.try(["sh", "-ec", build, source])).stdout).toBe("built");
    expect(await go.megabytes()).toBeLessThan(180);
  });
});

describe("osprograms finds", () => {
  test("a default command that is run by its bare name", async () => {
    expect((await image("programs: [xargs, sh]").try(["sh", "-c", "echo a b | xargs"])).stdout).toBe("a b");
  });

  test("a helper in the caller's own package", async () => {
    expect((await image('programs: [dbus-run-session, "true"]').try(["dbus-run-session", "true"])).exitCode).toBe(0);
  });

  test("a character set whose name is put together at run time", async () => {
    const made = await image("programs: [mkfs.vfat, +dosfstools]").try(["mkfs.vfat", "-C", "/tmp/f", "2000"]);
    expect([made.stdout, made.stderr]).toEqual([expect.stringContaining("mkfs.fat"), ""]);
  });

  test("systemd's libkmod, which Debian only recommends", async () => {
    const paths = await image("programs: [systemctl, +systemd]").paths();
    expect(paths).toContainEqual(expect.stringMatching(/\/libkmod\.so\.2$/));
  });
});

test("a failing try names a package that the build root lacks, and no file that the program did without", async () => {
  const erlang = image("programs: [erl, +erlang-base]");
  const failed = await erlang.try(["erl", "-noshell", "-eval", 'crypto:hash(sha256, "a"), halt().'], { reject: false });
  expect(failed.exitCode).toBe(1);
  expect(failed.stderr.match(/add .* to programs/g)).toEqual(["add +erlang-crypto to programs"]);
});
