import { rmSync } from "node:fs";
import { basename } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Contents } from "../../src/contents/contents.js";
import { entryOf } from "../../src/fileset/resolve.js";
import { Workspace } from "../../src/home/workspace.js";
import { settingsOf } from "../../src/options/settings.js";
import { SILENT } from "../../src/reporter.js";
import { SharedRoot } from "../../src/root/shared/root";
import { runInside } from "../e2e/support/inside";
import { environment, mkhere, ownHome, scratch, writeFiles } from "../e2e/support/mkhere";

const LARGE_PACKAGES = "python3 curl openssh-client systemd";
/** Their programs only print when they are asked for their version. */
const STARTED_PACKAGES = `bash cmake coreutils cpio curl diffutils dpkg findutils git grep gzip libc-bin make
  openssh-client perl-base python3-minimal sed systemd tar util-linux wget xz-utils`.split(/\s+/);
const MOST_FROM_ONE_PACKAGE = 25;
const OPENED_LATER = ["opened at run time by", "unwinds the stack for"];

/** For each dynamic program, a line with its path and the real paths of all that the loader loads for it. */
const ASK_LOADER = String.raw`
  for program in $(find /usr/bin /usr/sbin -type f | sort); do
    loaded=$(ldd "$program" 2>/dev/null | sed -n 's|^\t\(.* => \)\?\(/.*\) (0x.*|\2|p')
    if [ -n "$loaded" ]; then echo "$program" $(realpath $loaded); fi
  done`;
const COUNT_DYNAMIC = "find /usr/bin /usr/sbin -type f -exec readelf -l {} + | grep -c 'program interpreter'";

describe.each(["trixie", "bookworm"])("on %s", (suite) => {
  const { env, remove } = ownHome({ MKHERE_SUITE: suite });
  let root: SharedRoot;
  let loadedBy: Map<string, string[]>;
  const inRoot = async (...command) => {
    const { status, stdout, stderr } = await (await root.open()).os.capture(command);
    return { status, stdout: stdout.toString().trim(), stderr: stderr.trim() };
  };

  beforeAll(async () => {
    await mkhere(["ospackages", "osdepend", "--flavour", LARGE_PACKAGES], { env });
    const workspace = new Workspace(settingsOf({}, environment(env)), SILENT, new AbortController().signal);
    root = new SharedRoot(workspace, { suite, arch: await workspace.engineArch() });
    const lines = (await inRoot("sh", "-c", ASK_LOADER)).stdout.split("\n").map((line) => line.split(" "));
    loadedBy = new Map(lines.map(([program, ...loaded]) => [program, loaded]));
  }, 30 * 60_000);

  afterAll(async () => {
    await root?.stop();
    await root?.workspace.close();
    await remove();
  });

  test("each program's needs hold all that the loader loads, and more only for a reason", async () => {
    const { tree } = await root.open();
    const warnings = [];
    const reporter = { ...SILENT, warn: (message) => warnings.push(message) };
    const contents = new Contents(tree, { exclude: [], add: [], allowMissing: false }, reporter);
    const counts = { programs: loadedBy.size, exact: 0, ...Object.fromEntries(OPENED_LATER.map((how) => [how, 0])) };

    for (const [program, loaded] of loadedBy) {
      const entry = entryOf(tree, program, await tree.files.stat(program), { how: "listed" });
      const files = new Map([[entry.path, entry]]);
      const needs = await contents.needsOf({ kind: "os", target: program, files, toleratesMissing: false });
      const found = [...needs.values()].filter(({ type }) => type === "file").map(({ path }) => `/${path}`);
      expect(found, program).toEqual(expect.arrayContaining(loaded));

      const reasonFor = (path) => {
        const { how, by } = needs.get(path)?.reason ?? {};
        return how === undefined || OPENED_LATER.includes(how) ? how : reasonFor(by);
      };
      const reasons = found.filter((path) => !loaded.includes(path)).map((path) => reasonFor(path.slice(1)));
      expect(reasons, program).not.toContain(undefined);
      for (const reason of new Set(reasons.length > 0 ? reasons : ["exact"])) counts[reason]++;
    }
    console.info(suite, counts);
    expect(warnings).toEqual([]);
    expect(loadedBy.size).toBe(Number((await inRoot("sh", "-c", COUNT_DYNAMIC)).stdout));
  });

  test("commands that are exported alone start, and say what they say in the build root", async () => {
    let started = 0;
    for (const name of STARTED_PACKAGES) {
      const owned = (await inRoot("sh", "-c", 'realpath -q $(dpkg -L "$1" | grep bin/)', "sh", name)).stdout.split(
        "\n",
      );
      const programs = [...new Set(owned)].filter((path) => loadedBy.has(path));
      const step = Math.ceil(programs.length / MOST_FROM_ONE_PACKAGE);
      const chosen = name === "openssh-client" ? ["/usr/bin/ssh"] : programs.filter((_, at) => at % step === 0);
      for (const program of chosen) {
        const command = [program, program === "/usr/bin/ssh" ? "-V" : "--version"];
        const expected = await inRoot("env", "-i", "timeout", "10", ...command);
        if (expected.status !== 0 || expected.stdout + expected.stderr === "") continue;
        // git and ssh insist on /dev/null, and ssh on a user, even to print a version.
        const cwd = writeFiles(scratch("alone"), { "dev/null": "", "etc/passwd": "root:x:0:0::/:/bin/sh\n" });
        await mkhere(["oscommands", "--flavour", basename(program), "--strict", "cpio", "oslibcpio", "install"], {
          env,
          cwd,
        });
        const { exitCode, stdout, stderr } = await runInside(cwd, command, { reject: false });
        expect.soft({ status: exitCode, stdout: stdout.trim() }, `${program}: ${stderr}`).toEqual({
          status: 0,
          stdout: expected.stdout,
        });
        rmSync(cwd, { recursive: true });
        started++;
      }
    }
    console.info(suite, { started });
    expect(started).toBeGreaterThanOrEqual(100);
  });
});
