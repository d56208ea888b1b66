import { describe, expect, test } from "vitest";
import { planContainer } from "../../../src/oci/container/container.js";
import { jobOf } from "../../export/support/jobs.js";
import { HELLO, OS, program, settingsOf } from "../examples.js";

const plan = (tree, options = {}) => planContainer(jobOf(tree), settingsOf(options));
const added = ({ entries }) => entries.filter(({ origin }) => origin.kind === "generated");
const textOf = (planned, wanted) =>
  added(planned)
    .find(({ path }) => path === wanted)
    ?.content.bytes.toString();

describe("what is added", () => {
  test("is mount points, /tmp and root's account, and nothing else", async () => {
    const planned = await plan(HELLO);
    const modes = Object.fromEntries(added(planned).map(({ path, mode }) => [path, mode]));
    expect(modes).toEqual({
      dev: 0o755,
      proc: 0o755,
      sys: 0o755,
      tmp: 0o1777,
      etc: 0o755,
      "etc/passwd": 0o644,
      "etc/group": 0o644,
    });
    expect(textOf(planned, "etc/passwd")).toBe("root:x:0:0::/:/usr/sbin/nologin\n");
  });

  test("goes where the export's links lead", async () => {
    const planned = await plan(
      { ...HELLO, tmp: { link: "/var/tmp" }, etc: { link: "usr/etc" } },
      { workdir: "/lib/work" },
    );
    expect(added(planned).map(({ path }) => path)).toEqual(
      expect.arrayContaining(["var", "var/tmp", "usr/etc/passwd", "usr/lib/work"]),
    );
  });

  test("never replaces a file", async () => {
    await expect(plan({ ...HELLO, proc: "x" })).rejects.toThrow("a container needs /proc to be a directory");
  });
});

describe("the user", () => {
  const accounts = {
    ...HELLO,
    "etc/passwd": "root:x:0:0::/root:/bin/sh\nweb:x:1000:50::/srv:/bin/sh",
    "etc/group": "root:x:0:\nstaff:x:50:\nlog:x:7:a,web\n",
  };

  test("that the export has is taken from its files, which stay as they are", async () => {
    const planned = await plan(accounts, { user: "web" });
    expect(planned.account).toEqual({ uid: 1000, gid: 50, otherGids: [7], home: "/srv", numbers: "1000" });
    expect(textOf(planned, "etc/passwd")).toBeUndefined();
  });

  test("that it lacks is appended with a free id", async () => {
    const planned = await plan(accounts, { user: "app:log" });
    expect(planned.account).toMatchObject({ uid: 1001, gid: 7 });
    expect(textOf(planned, "etc/passwd")).toBe(
      `${accounts["etc/passwd"]}\napp:x:1001:7::/home/app:/usr/sbin/nologin\n`,
    );
    expect(textOf(planned, "etc/group")).toBeUndefined();
  });

  test.each([
    ["web", "1000"],
    ["web:log", "1000:7"],
    ["twin", "1000:7"],
    [undefined, undefined],
  ])("%s is given to the runtime as %s", async (user, numbers) => {
    const tree = { ...accounts, "etc/passwd": `${accounts["etc/passwd"]}\ntwin:x:1000:7::/srv:/bin/sh\n` };
    expect((await plan(tree, { user })).process.user).toBe(numbers);
  });

  test("and every other account gets a line in the shadow files, if the export has those", async () => {
    const shadows = { "etc/shadow": { data: "root:*::::::", mode: 0o640 }, "etc/gshadow": "root:*::\nstaff:*::\n" };
    const planned = await plan({ ...accounts, ...shadows }, { user: "app" });
    expect(textOf(planned, "etc/shadow")).toBe("root:*::::::\nweb:*::0:99999:7:::\napp:*::0:99999:7:::\n");
    expect(textOf(planned, "etc/gshadow")).toBe("root:*::\nstaff:*::\nlog:*::a,web\napp:*::\n");
    expect(added(planned).find(({ path }) => path === "etc/shadow").mode).toBe(0o640);
  });

  const ownersOf = ({ entries }, ...paths) =>
    paths.map((wanted) => entries.find(({ path }) => path === wanted)).map(({ uid, gid }) => `${uid}:${gid}`);

  test("owns their home, a new working directory and new volumes, but not the parents of those", async () => {
    const planned = await plan(HELLO, { user: "4321", workdir: "/srv/app/run", volume: ["/srv/app", "/tmp"] });
    expect(planned.account.home).toBe("/home/user");
    expect(new Set(ownersOf(planned, "home/user", "srv/app", "srv/app/run"))).toEqual(new Set(["4321:4321"]));
    expect(ownersOf(planned, "home", "srv", "tmp")).toEqual(["0:0", "0:0", "0:0"]);
  });

  test("gets a home that the export has, unless --path names it, but never a working directory that it has", async () => {
    const tree = {
      ...accounts,
      srv: { type: "directory", uid: 5, gid: 5 },
      opt: { type: "directory", uid: 5, gid: 5 },
    };
    expect(ownersOf(await plan(tree, { user: "web", workdir: "/opt" }), "srv", "opt")).toEqual(["1000:50", "5:5"]);
    expect(ownersOf(await plan(tree, { user: "web", path: ["/srv:5:755"] }), "srv")).toEqual(["5:5"]);
  });

  test.each(["/nonexistent", "/usr/sbin", "/bin", "/dev", "/", ""])(
    "whose home is %j gets a real one",
    async (home) => {
      const planned = await plan({ ...HELLO, "etc/passwd": `# note\nd:x:1:1::${home}:/bin/false\n` }, { user: "d" });
      expect(textOf(planned, "etc/passwd")).toBe("# note\nd:x:1:1::/home/d:/bin/false\n");
      expect(planned.entries.filter(({ uid }) => uid === 1).map(({ path }) => path)).toEqual(["home/d"]);
    },
  );

  test.each([
    ["1234", "user:x:1234:1234:", "user:x:1234:"],
    ["12:34", "user:x:12:34:", "user:x:34:"],
    ["nobody:nogroup", "nobody:x:65534:65534:", "nogroup:x:65534:"],
    ["app", "app:x:1000:1000:", "app:x:1000:"],
  ])("%s gets a line in each file", async (user, passwd, group) => {
    const planned = await plan(HELLO, { user });
    expect(textOf(planned, "etc/passwd")).toContain(`\n${passwd}`);
    expect(textOf(planned, "etc/group")).toBe(`root:x:0:\n${group}\n`);
  });
});

describe("the command", () => {
  test.each([
    ["the one named like the target", { "usr/bin/a": program(), "usr/sbin/demo": program() }, ["/usr/sbin/demo"]],
    ["the only one built", { "usr/bin/a": program(), "usr/bin/sh": program(OS), "usr/bin/text": "x" }, ["/usr/bin/a"]],
    ["the only one", { "usr/bin/curl": program(OS) }, ["/usr/bin/curl"]],
    [
      "the shell",
      { "usr/bin/a": program(OS), "usr/bin/sh": { link: "a", origin: OS }, "usr/bin/b": program(OS) },
      ["/usr/bin/sh"],
    ],
    ["none", { "usr/bin/a": program(), "usr/bin/b": program() }, undefined],
  ])("is by default %s", async (_what, tree, cmd) => {
    expect((await plan(tree)).process.cmd).toEqual(cmd);
  });

  test("is found through links, PATH and the working directory", async () => {
    const tree = { ...HELLO, bin: { link: "usr/bin" } };
    for (const options of [
      { entrypoint: "/bin/hello" },
      { entrypoint: "hello", cmd: "--help" },
      { cmd: "./hello", workdir: "/bin" },
    ]) {
      await expect(plan(tree, options)).resolves.toMatchObject({ process: settingsOf(options).process });
    }
  });

  test.each([
    [{ entrypoint: "helo" }, "the entrypoint helo is not in the export", "Did you mean hello?"],
    [{ cmd: "/bin/hello" }, "the command /bin/hello is not in the export", "Did you mean /usr/bin/hello?"],
    [{ cmd: "hello", env: ["PATH=/opt"] }, "is not in the export's PATH", "/usr/bin/hello"],
    [{ entrypoint: "/lib/libc.so.6" }, "is not executable", "make the file executable"],
  ])("%j is refused", async (options, message, remedy) => {
    await expect(plan(HELLO, options)).rejects.toMatchObject({
      message: expect.stringContaining(message),
      remedy: expect.stringContaining(remedy),
    });
  });
});
