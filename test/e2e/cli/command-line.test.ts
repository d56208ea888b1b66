import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { describe, expect, test } from "vitest";
import { BIN, CHECKOUT, environment, mkhere, recipe, scratch, shell, treeRecipe, writeFiles } from "../support/mkhere";
import { fresh, printed, project } from "../support/project";

const NO_ENGINE = { DOCKER_HOST: "unix:///nonexistent/docker.sock" };

describe("the main job", () => {
  test("hello is fetched, built and tested, with nothing on stdout", async () => {
    const { stdout, stderr } = await mkhere(["hello", "have", "build", "test", "-v"]);
    expect(stdout).toBe("");
    expect(stderr).toMatch(/# FAIL: +0/);
  });

  test("the installed tree runs under chroot", async () => {
    const { stdout } = await shell("mkhere hello cpio oslibcpio install && chroot . /usr/bin/hello", {
      cwd: scratch(),
    });
    expect(stdout).toBe("Hello, world!");
  });

  test.each(["--pending-deprecation", "--no-deprecation"])(
    "a quiet call stays quiet under %s",
    async (NODE_OPTIONS) => {
      expect((await mkhere(["hello", "list", "-q"], { env: { NODE_OPTIONS } })).stderr).toBe("");
    },
  );

  test("a recipe called as a script builds and pipes a tar, and says what it wrote", async () => {
    const cwd = scratch();
    const { stderr } = await shell('"$1" build tar 4>&1 | tar -xf -', {
      cwd,
      args: [join(CHECKOUT, "recipes/hello.sh")],
    });
    expect(existsSync(join(cwd, "usr/bin/hello"))).toBe(true);
    expect(stderr).toMatch(/wrote \d+ files, [\d.]+ kB, to descriptor 4$/);
  });

  test("listings and an up-to-date build need no engine", async () => {
    await mkhere(["hello", "build"]);
    const env = { ...NO_ENGINE, MKHERE_ARCH: (await execa("dpkg", ["--print-architecture"])).stdout };
    const { stdout, stderr } = await mkhere(
      ["hello", "osdependencies", "osdepend", "have", "depend", "check", "build"],
      { env },
    );
    expect(stdout.split("\n")).toContain("texinfo");
    expect(stderr).toContain("hello is up to date");
  });

  test("options may stand anywhere, and --json makes a listing an array", async () => {
    const { stdout } = await mkhere([
      "--json",
      "run",
      "hello",
      "--flavor",
      "runtime",
      "list",
      "--exclude",
      "usr/share/**",
    ]);
    expect(JSON.parse(stdout)).toContain("usr/bin/hello");
    expect(stdout).not.toContain("usr/share/");
    expect((await mkhere(["hello", "list", "--flavor", "runtime"])).stdout).toContain("usr/share/");
  });
});

describe("a chain that cannot work is refused before the engine or the home is touched", () => {
  test.each([
    ["helo build", /unknown target helo\n {2}Did you mean hello\?/],
    ["build hello", /The target comes first/],
    ["hello build cpiozg", /no subcommand cpiozg\n {2}Did you mean cpio/],
    ["hello", /no subcommand was given/],
    ["", /no target was given/],
    ["hello build cpio", /descriptor 3, which is not open.*3>FILE/s],
    ["hello build tar", /descriptor 4, which is not open/],
    ["hello build cpiogz oslibcpio 3>out", /two compressions/],
    ["hello cpio install build", /install must be the last/],
    ["hello cpiogz install", /plain cpio/],
    ["hello cpio tar -o out", /-o takes one output/],
    ["hello build -o out", /nothing in this chain writes to -o/],
    ["oscommands squasfs -o out", /no subcommand squasfs\n {2}Did you mean squashfs/],
    ["oscommands bott -- ls", /Did you mean boot/],
    ["hello try --cmd 'hello && ls'", /--cmd has &&/],
    ["hello list tar 4>&1 | cat", /would both write/],
    ["--json hello check tar -o - | cat", /check and tar would both write/],
    ["hello oci", /-o FILE/],
    ["hello image --tag UPPER", /not an image name/],
    ["hello tgz --level 12 -o out", /no level 12/],
    ["hello build --jobs many", /--jobs cannot be many/],
    ["hello build --stroage bind", /Did you mean --storage\?/],
    ["hello build --arch aarch64", /Did you mean arm64\?/],
    ["hello,ospackages list --flavour doc", /single target/],
    ["hello build -- ls", /only `try`/],
    ["root lits", /Did you mean list\?/],
  ])("mkhere %s", async (words, message) => {
    const cwd = scratch();
    const env = { ...NO_ENGINE, MKHERE_HOME: join(cwd, "home") };
    const { exitCode, stdout, stderr } = await shell(`mkhere ${words}`, { cwd, env, reject: false });
    expect(stderr).toMatch(message);
    expect({ exitCode, stdout, messages: stderr.match(/^mkhere:/gm).length }).toEqual({
      exitCode: 2,
      stdout: "",
      messages: 1,
    });
    expect(existsSync(env.MKHERE_HOME)).toBe(false);
  });
});

describe("input that nothing uses is a warning", () => {
  const cwd = writeFiles(scratch(), { "a.yaml": "files: []\nadd: [.]\nuser: nobody\ntag: a" });
  const attempt = (words) => shell(`mkhere --strict ${words}`, { cwd, reject: false });

  test.each([
    ["osfiles cpio --size 1M -o out", /uses --size\n.* for test, ext4/],
    ["osfiles tar --level 1 -o out", /uses --level/],
    ["osfiles list --user a", /uses --user/],
    ["osfiles check --exclude a", /uses --exclude/],
    ["recipes --force", /uses --force/],
    ["osfiles list --flavour a --flavor b", /--flavour takes one value/],
    ["osfiles list --variant debug", /osfiles has no variants/],
    ["a.yaml list --variant debug", /files has no variants/],
  ])("mkhere %s", async (words, message) => {
    expect(await attempt(words)).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(message) });
  });

  test.each([
    "osfiles tgz --level 1 -o out",
    "a.yaml test --size 1G",
    "a.yaml variants",
    "oskernel variants --variant cloud",
  ])("but not in mkhere %s", async (words) => expect((await attempt(words)).exitCode).toBe(0));
});

test("without an engine, the error names the one that was tried and no output appears", async () => {
  const cwd = scratch();
  const env = { ...NO_ENGINE, MKHERE_HOME: join(scratch(), "home") };
  const { exitCode, stderr } = await mkhere(["hello", "build", "cpiogz", "-o", "out"], { cwd, env, reject: false });
  expect(stderr).toContain(NO_ENGINE.DOCKER_HOST);
  expect([exitCode, readdirSync(cwd)]).toEqual([1, []]);
});

test("--help shows examples and --version the package's version", async () => {
  expect((await mkhere(["--help"])).stdout).toMatch(/Examples:\n {2}mkhere hello build/);
  expect((await mkhere(["--version"])).stdout).toBe(JSON.parse(readFileSync(join(CHECKOUT, "package.json"))).version);
});

test("doctor checks five things, and says what to do when the engine is missing", async () => {
  const checks = JSON.parse((await mkhere(["doctor", "--json"])).stdout);
  expect(checks.map(({ subject }) => subject)).toEqual(["engine", "disk", "storage", "network", "emulation"]);
  const { exitCode, stdout } = await mkhere(["doctor"], { env: NO_ENGINE, reject: false });
  expect(stdout).toMatch(/^engine +failed .*\n +Start that engine/);
  expect(exitCode).toBe(1);
});

test("without a terminal, a build prints a line for each step, and its log only on failure or with -v", async () => {
  const name = fresh();
  const { run, attempt, write } = project({ [`${name}.sh`]: treeRecipe("seq -f line%g 100; touch file") });
  expect((await run(`${name} build`)).stderr).toBe(`mkhere: building ${name}, since it has not been built`);
  expect((await run(`${name} touch build -v`)).stderr).toContain(`${name} | line1\n`);
  write({ [`${name}.sh`]: treeRecipe("seq -f line%g 100; false") });
  const { stderr, exitCode } = await attempt(`${name} build`);
  expect([exitCode, stderr]).toEqual([1, expect.stringMatching(/\| line1\n.*\| line100\n.*build failed/s)]);
});

test("what a recipe's own subcommand prints stays out of an archive on stdout", async () => {
  const name = fresh();
  const { folder } = project({ [`${name}.sh`]: treeRecipe("touch file", "do_say() { echo said; }") });
  const { stdout, stderr } = await shell(`mkhere --recipes "$1" ${name} build say tar 4>&1 | tar -tf -`, {
    args: [folder],
  });
  expect([stdout, stderr]).toEqual(["file", expect.stringContaining("said\n")]);
});

describe("on a terminal", () => {
  const onTerminal = (command, { env, ...options } = {}) =>
    execa("script", ["--quiet", "--return", "--command", `stty cols 100; ${command}`, "/dev/null"], {
      env: environment({ TERM: "xterm", CI: "", NO_COLOR: "", ...env }),
      extendEnv: false,
      reject: false,
      ...options,
    });

  test("a live status shows the step and its time; NO_COLOR and CI tone it down", async () => {
    const name = fresh();
    const { folder } = project({ [`${name}.sh`]: treeRecipe("echo working; sleep 1; touch file") });
    const build = `node ${BIN} --recipes ${folder} ${name} touch build`;
    const live = (await onTerminal(build)).stdout;
    expect(live).toMatch(new RegExp(`building ${name}.* \\(\\d+\\.\\d s\\)`));
    expect(live).toContain("\x1b[2m  working");
    for (const [env, absent] of [
      [{ NO_COLOR: "1" }, "\x1b[2m"],
      [{ CI: "true", NO_COLOR: "1" }, "\x1b"],
    ]) {
      const { exitCode, stdout } = await onTerminal(build, { env });
      expect([exitCode, stdout]).toEqual([0, expect.stringContaining(`building ${name}`)]);
      expect(stdout).not.toContain(absent);
    }
  });

  test("an archive is not written to it", async () => {
    const { exitCode, stdout } = await onTerminal(`node ${BIN} hello cpio 3>&1`);
    expect([exitCode, stdout]).toEqual([2, expect.stringContaining("is a terminal")]);
  });

  test("shell opens in the build folder, with the build's variables, and passes on the status", async () => {
    const call = onTerminal(`node ${BIN} shell hello`);
    call.stdout.once("data", () => call.stdin.write('test -t 0 && echo "$PWD+$DIR_TREE"; exit 7\n'));
    const { exitCode, stdout } = await call;
    expect([exitCode, stdout]).toEqual([7, expect.stringContaining("/build/hello+/tree/hello")]);
  });

  test("shell gets Ctrl-P at once, which the engine would keep for detaching", async () => {
    const call = onTerminal(`node ${BIN} shell`);
    const shown = (text) => printed({ stderr: call.stdout, once: call.once.bind(call) }, text);
    await shown("# ");
    call.stdin.write(
      "stty raw; echo $((6 * 7))ready; timeout --foreground 30 head -c 1 | od -An -tx1 | tr ' ' x; exit\n",
    );
    await shown("42ready");
    call.stdin.write("\x10");
    expect((await call).stdout).toContain("x10");
  });
});

describe("completion", () => {
  const complete = async (...words) => {
    const script =
      'eval "$(mkhere completion bash)"; COMP_WORDS=(mkhere "$@"); COMP_CWORD=$#; _mkhere; echo "${COMPREPLY[*]}"';
    return (await shell(script, { args: words })).stdout;
  };

  test("bash completes targets, subcommands, options and their values", async () => {
    expect(await complete("hel")).toBe("hello");
    expect(await complete("hello,ospa")).toBe("hello,ospackages");
    expect(await complete("-j", "2", "hello", "cpiog")).toBe("cpiogz");
    expect(await complete("hello", "--stor")).toBe("--storage");
    expect(await complete("--storage", "v")).toBe("volume");
    expect(await complete("--recipes", project({ "mine.sh": recipe("") }).folder, "min")).toBe("mine");
  });

  test("zsh completes a subcommand at its prompt", async () => {
    const folder = scratch();
    writeFileSync(
      join(folder, ".zshrc"),
      `PS1=ready:\nmkhere() { echo "got $*"; }\n${(await mkhere(["completion", "zsh"])).stdout}\n`,
    );
    const zsh = execa("script", ["--quiet", "--command", "zsh -i", "/dev/null"], {
      env: { ZDOTDIR: folder, TERM: "xterm" },
    });
    const type = (chunk) =>
      `${chunk}`.includes("ready:") && zsh.stdout.off("data", type) && zsh.stdin.write("mkhere hello cpiog\t\nexit\n");
    zsh.stdout.on("data", type);
    expect((await zsh).stdout).toContain("got hello cpiogz");
  });
});
