import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { docker } from "../support/images";
import { runInside } from "../support/inside";
import { HOME, mkhere, ownHome, scratch, writeFiles } from "../support/mkhere";
import { containerOf, serve } from "../support/project";
import { actorRecipes, LICENCES, proveServerTrace } from "../support/traced";

const env = { MKHERE_RECIPES: actorRecipes() };
const actor = (words, options = {}) => mkhere(["actor", ...words], { env, ...options });
let plain;

/** What a sample run adds to `oslib`. */
async function addedBy(text, ...more) {
  const { stdout } = await actor(["--strict", "--trace", text, "oslib", ...more]);
  return stdout.split("\n").filter((path) => !plain.includes(path));
}

beforeAll(async () => {
  plain = (await actor(["build", "oslib"])).stdout.split("\n");
});

describe("--trace", () => {
  test("adds what a daemon opens for a client, and nothing of the client", () => proveServerTrace(mkhere, env));

  test("follows children, whose own needs are added, and why names who opened each file", async () => {
    const trace = ["--trace", `actor run 'gzip </${LICENCES}/BSD >/tmp/a.gz; zgrep -c Regents /tmp/a.gz'`];
    const cwd = scratch("trace");
    const { files } = JSON.parse(
      (await actor([...trace, "why", "--json", "cpio", "oslibcpio", "install"], { cwd })).stdout,
    );
    const chainOf = (path) => files.find((file) => file.path === path).chain;
    expect(chainOf("usr/bin/grep")).toContainEqual({ how: "opened by", by: "usr/bin/zgrep" });
    expect(chainOf("usr/bin/dash")).toEqual([{ how: "opened by", by: "usr/bin/actor" }, { how: "listed by actor" }]);
    const again = `gzip </${LICENCES}/BSD >/tmp/b.gz; zgrep -c Regents /tmp/b.gz`;
    expect((await runInside(cwd, ["/usr/bin/actor", "run", again])).stdout).toBe("1");
  });

  test("takes nothing from the text's shell or its other commands, even if the export has that shell", async () => {
    const words = ["oscommands", "--flavour", "sh perl", "oslib"];
    const traced = await mkhere([...words, "--trace", `read line </${LICENCES}/BSD; cat /${LICENCES}/GPL; ls /etc`]);
    expect(traced.stdout).toBe((await mkhere(words)).stdout);
  });

  test("resolves relative paths and the run's own links, and leaves out its files, the engine's and caches", async () => {
    const setUp = `ln -s /${LICENCES} /tmp/link; echo made >/usr/share/made`;
    const reads = "read /usr/share/made check /etc/hosts check /etc/ld.so.cache check /proc/self check /.mkhere/trace";
    const text = `${setUp}; actor check /tmp/link/BSD enter /usr/share/misc/../base-files check motd write /var/log/new ${reads}`;
    expect((await addedBy(text)).filter((path) => path !== "etc")).toEqual([
      "tmp",
      "usr/share/base-files/motd",
      `${LICENCES}/BSD`,
      "usr/share/misc",
      "var/log",
    ]);
  });

  test("finds what the flavour left out, and loads built libraries as the export will", async () => {
    const words = ["read", "/usr/share/actor/used", "load", "libz.so.1", "load", "libplugin.so.1"];
    const text = `actor ${words.join(" ")}`;
    expect((await addedBy(text)).map((path) => path.replace(/[^/]+-linux-gnu/, "ARCH")).sort()).toEqual([
      "usr/lib/ARCH/libplugin.so.1",
      "usr/lib/libz.so.1",
      "usr/local/lib/libplugin.so.1",
      "usr/share/actor/used",
    ]);
    expect((await actor(["--trace", text, "try", "--", "actor", ...words])).stdout).toBe("used");
  });

  test("runs with the image's user, variables, folder and added files", async () => {
    const added = writeFiles(scratch("added"), { "src/name": "BSD" });
    const text = `[ "$(id -un) $PWD" = "app /src" ] && [ -z "$DEBIAN_FRONTEND" ] && actor read "$DIR/$(cat name)"`;
    const options = ["--user", "app", "--workdir", "/src", "--env", `DIR=/${LICENCES}`, "--add", added];
    expect(await addedBy(text, ...options)).toEqual([`${LICENCES}/BSD`]);
  });

  test("a user can write to the new working directory and to --path, in the run and in the image", async () => {
    const words = ["write", "here", "write", "/var/log/apt/there"];
    const options = ["--user", "app", "--workdir", "/srv", "--path", "/var/log/apt:app:0750"];
    const tried = await actor([...options, "--trace", `actor ${words.join(" ")}`, "try", "--", "actor", ...words]);
    expect(tried.exitCode).toBe(0);
  });

  test.each([
    ["gives up root", "become 33", false],
    ["insists on having given up root, for which it takes SYS_PTRACE", "become 33 confirm 33", true],
  ])("sees the files of a program that %s", async (_, words, privileged) => {
    const { stdout, stderr } = await actor([
      "--trace",
      `actor ${words} check /${LICENCES}/BSD # ${Date.now()}`,
      "oslib",
    ]);
    expect([stdout.includes(`${LICENCES}/BSD`), stderr.includes("SYS_PTRACE")]).toEqual([true, privileged]);
  });

  test("sees a program that a command of the build root starts as another user", async () => {
    const text = `setpriv --reuid 33 --regid 33 --clear-groups actor check /${LICENCES}/BSD`;
    expect(await addedBy(text)).toEqual([`${LICENCES}/BSD`]);
  });

  test("adds up when repeated, and --exclude still applies", async () => {
    const traces = ["BSD", "GPL-2"].flatMap((name) => ["--trace", `actor read /${LICENCES}/${name}`]);
    const { stdout, stderr } = await actor([...traces, "--exclude", "GPL-2", "oslib"]);
    expect(stdout.split("\n")).toEqual([...plain, `${LICENCES}/BSD`].sort());
    expect(stderr).toContain(`--exclude leaves out what a sample run used: ${LICENCES}/GPL-2`);
  });

  test("a run that fails is an error with its output, and nothing is written", async () => {
    const output = join(scratch("trace"), "out.tar");
    const failed = await actor(["--trace", "actor read /absent", "tar", "oslibtar", "-o", output], { reject: false });
    expect([failed.exitCode, existsSync(output)]).toEqual([1, false]);
    expect(failed.stderr).toMatch(/"actor read \/absent" failed with status 3\n +cannot read \/absent/);
  });

  test("is remembered until the export's content or the build root changes, and leaves the root as it was", async () => {
    // This test deletes a file of its root.
    const { env, remove } = ownHome();
    onTestFinished(remove);
    cpSync(join(HOME, "cache"), join(env.MKHERE_HOME, "cache"), {
      recursive: true,
      filter: (path) => /cache$|strace-1/.test(path),
    });
    let runs = 0;
    const server = await serve((_, response) => response.end(`${++runs}`));
    onTestFinished(server.close);
    const added = scratch("added");
    const text = `wget -q --no-proxy -O /opt/fetched ${server.url} && { cat /opt/new; cat /etc/issue; true; }`;
    const runsAfter = async (setting) => {
      const words = [
        "oscommands",
        "--flavour",
        "cat",
        "--trace",
        text,
        "--add",
        writeFiles(added, { setting }),
        "oslib",
      ];
      const { stdout } = await mkhere(words, { env });
      return [runs, ...stdout.split("\n").filter((path) => /^(opt|etc)\//.test(path))];
    };
    expect(await runsAfter("one")).toEqual([1, "etc/issue"]);
    expect(await runsAfter("one")).toEqual([1, "etc/issue"]);
    expect(await runsAfter("two")).toEqual([2, "etc/issue"]);
    const inRoot = async (script) => docker("exec", await containerOf(env), "sh", "-c", script);
    await inRoot("touch /opt/new && rm /etc/issue");
    expect(await runsAfter("two")).toEqual([3, "opt/new"]);
    expect(await inRoot("ls /opt; command -v strace; true")).toBe("new");
  });
});

test("a recipe's SAMPLE_RUN serves every output, and with @oslibs its files are listed", async () => {
  const [cwd, wanted] = [scratch("trace"), ["usr/share/actor/used", `${LICENCES}/BSD`]];
  await mkhere(["sampled", "build", "cpio", "oslibcpio", "install"], { cwd, env });
  expect(wanted.filter((path) => existsSync(join(cwd, path)))).toEqual(wanted);
  const { stdout } = await mkhere(["sampled", "--flavour", "/ bin/actor @oslibs", "list"], { env });
  expect(stdout.split("\n").filter((path) => path.startsWith("usr/share"))).toEqual(wanted);
});

describe("a failing try", () => {
  const failing = (flavour, ...command) =>
    mkhere(["-q", "--strict", "oscommands", "--flavour", flavour, "try", "--", ...command], { reject: false });

  test("names a missing module's package, and keeps the command's output and status", async () => {
    const { stdout, stderr, exitCode } = await failing("perl", "perl", "-e", 'print "once"; require JSON::PP');
    expect([stdout, exitCode]).toEqual(["once", 2]);
    expect(stderr).toMatch(
      /^Can't locate JSON\/PP\.pm[^\n]*\n.*JSON\/PP\.pm \((perl-modules-[\d.]+)\): add \+\1 to osprograms/s,
    );
    expect(stderr.match(/Can't locate/g)).toHaveLength(1);
  });

  test("names missing commands and directories, and its --trace makes the command work", async () => {
    const command = ["sh", "-c", "cat </etc/debian_version; echo >/var/log/new; uname"];
    const { stderr } = await failing("sh", ...command);
    expect(stderr).toMatch(/bin\/uname \(coreutils\): add uname to osprograms/);
    expect(stderr).toContain("/var/log: add --path /var/log:0:0:755");
    const [, text] = /pass --trace "(.*)"$/.exec(stderr);
    const repaired = await mkhere(["oscommands", "--flavour", "sh", "--trace", text, "try", "--", ...command]);
    expect(repaired.stdout).toMatch(/^\d.*\nLinux$/);
  });

  test("says nothing of a command that fails on purpose, and does nothing outside twice", async () => {
    let requests = 0;
    const server = await serve((_, response) => response.end(`${++requests}`));
    onTestFinished(server.close);
    const script = `exec 3<>/dev/tcp/127.0.0.1/${new URL(server.url).port} && printf 'GET / HTTP/1.0\\r\\n\\r\\n' >&3 && read -r line <&3 && echo "\${line:9:3}"; exit 5`;
    expect(await failing("bash", "bash", "-c", script)).toMatchObject({ stdout: "200", stderr: "", exitCode: 5 });
    expect(requests).toBe(1);
  });

  test("names what glibc always looks for only if the output is about it", async () => {
    const converting = await failing("iconv", "iconv", "-t", "SHIFT_JIS");
    expect(converting.stderr).toMatch(/\(libc6\): add \S+\/gconv to osfiles/);
    const quiet = await failing("sh iconv", "sh", "-c", "iconv -t SHIFT_JIS 2>/dev/null");
    expect(quiet).toMatchObject({ exitCode: 1, stderr: "" });
  });

  test("ends though the second run would wait for ever", async () => {
    const script = "read -r line || while :; do :; done; exit 4";
    const words = ["-q", "oscommands", "--flavour", "sh", "try", "--", "sh", "-c", script];
    expect(await mkhere(words, { input: "given\n", reject: false })).toMatchObject({ stderr: "", exitCode: 4 });
  });
});
