import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { Resolver } from "../../src/apt/resolver";
import { UnknownPackage, Unsolvable } from "../../src/debian/deb";
import { MINIMAL, packagesWantedBy } from "../../src/debian/requirements";
import { sha256 } from "../../src/digest";
import { Workspace } from "../../src/home/workspace";
import { LockFile } from "../../src/lock/lock-file";
import { RootLock } from "../../src/lock/root-lock";
import { SILENT } from "../../src/reporter";
import { scratch } from "../e2e/support/mkhere";

const [JANUARY, MARCH] = ["2025-01-01T00:00:00Z", "2025-03-01T00:00:00Z"];
const wanting = (...words) => packagesWantedBy("app", words);
const shown = (layers) => layers?.map(({ debs }) => debs.map(({ name, version }) => `${name}=${version}`).join(" "));

/** A home, a place for a lock file, and a mirror with a solver that keeps to pins as apt does. */
function world() {
  const folder = scratch("resolver");
  const path = join(folder, "mkhere.lock");
  const mirror = { date: JANUARY, versions: { libc: "1", tool: "1", library: "1", other: "1" } };
  const dependencies = { tool: "library", other: "library" };
  const solve = vi.fn(async (_system, { installed, pinned, wanted }, _lists) => {
    const debOf = (word) => {
      const [name, version = mirror.versions[name]] = word.split("=");
      const pin = word === name && pinned.find((one) => one.name === name);
      if (!pin && !mirror.versions[name]) throw new UnknownPackage(`there is no package ${name}`, "");
      const file = { archive: "debian", path: `pool/${name}_${version}_all.deb`, sha256: sha256(name + version) };
      return pin || { name, version, ...file, date: mirror.date, depends: dependencies[name] };
    };
    const words = [...wanted.keys()];
    const named = ["libc", ...words].map(debOf);
    if (new Set(named.map(({ name }) => name)).size < named.length) throw new Unsolvable("two versions", "");
    const all = [...named, ...[...new Set(named.flatMap(({ depends }) => depends ?? []))].map(debOf)];
    const debs = all.filter(({ name }) => !installed.some((one) => one.name === name));
    const requested = Object.fromEntries(words.map((word) => [word, debOf(word).name]));
    return { all, debs: debs.sort((a, b) => (a.name < b.name ? -1 : 1)), requested };
  });

  function call({ withLock = true, home = "home", ...settings } = {}) {
    const said = [];
    const reporter = { ...SILENT, warn: (text) => said.push(text), note: (text) => said.push(text) };
    const all = { home: join(folder, home), variables: {}, ...settings };
    const workspace = new Workspace(all, reporter, new AbortController().signal);
    const system = { workspace, spec: { suite: "trixie", arch: "amd64", isolated: true, debFolder: folder } };
    const file = new LockFile(path, reporter, settings.locked ?? false);
    const lock = withLock ? new RootLock(file, system) : undefined;
    const resolver = new Resolver(system, lock, solve);
    const startWriting = async (update = false) => {
      await file.startWriting(workspace.locks, update);
      if (update) lock.startAfresh();
    };
    return { resolver, file, said, startWriting };
  }

  /** What the subcommand does. */
  async function lock(words, { update = false, lookups = {}, ...settings } = {}) {
    const { resolver, file, said, startWriting } = call(settings);
    await startWriting(update);
    try {
      await resolver.resolve(wanting(...words));
      for (const [question, answer] of Object.entries(lookups)) await resolver.recall(question, async () => answer);
      await resolver.carryOver();
      return { changed: file.save(), said };
    } finally {
      file.release();
    }
  }

  const moveOn = (versions) => Object.assign(mirror, { date: MARCH, versions: { ...mirror.versions, ...versions } });
  const saved = () => JSON.parse(readFileSync(path, "utf8")).roots["trixie/amd64"];
  return { path, solve, call, lock, moveOn, saved };
}

describe("without a lock file", () => {
  test("a home stays with what it first resolved, and another home takes the newest", async () => {
    const { call, solve, moveOn } = world();
    const resolver = (home) => call({ withLock: false, home }).resolver;
    expect(resolver("a").known(wanting("tool"))).toBeUndefined();
    expect(shown(await resolver("a").resolve(wanting("tool")))).toEqual(["libc=1", "library=1 tool=1"]);
    moveOn({ tool: "2" });
    expect(shown(resolver("a").known(wanting("tool")))).toEqual(["libc=1", "library=1 tool=1"]);
    expect(solve).toHaveBeenCalledTimes(2);
    expect(shown(await resolver("b").resolve(wanting("tool")))).toEqual(["libc=1", "library=1 tool=2"]);
  });

  test("two calls at once ask apt once for each layer, whatever the order of their words", async () => {
    const { call, solve } = world();
    const resolve = (...words) => call({ withLock: false }).resolver.resolve(wanting(...words));
    const [first, second] = await Promise.all([resolve("tool", "other"), resolve("other", "tool")]);
    expect([shown(first), solve.mock.calls.length]).toEqual([shown(second), 2]);
  });

  test.each([
    [false, [false, true]],
    [true, [false]],
  ])("an unknown package has the lists fetched once, unless offline (%s)", async (offline, refreshes) => {
    const { call, solve } = world();
    const { resolver } = call({ withLock: false, offline });
    await resolver.resolve(MINIMAL);
    solve.mockClear();
    await expect(resolver.resolve(wanting("typo"))).rejects.toBeInstanceOf(UnknownPackage);
    expect(solve.mock.calls.map(([, , { refresh }]) => refresh)).toEqual(refreshes);
  });
});

describe("a lock file", () => {
  test("gives another home the same packages without apt, its dependencies too", async () => {
    const { call, lock, solve, moveOn } = world();
    await lock(["tool"], { lookups: { "the package of tool": ["tool"] } });
    moveOn({ libc: "2", tool: "2" });
    solve.mockClear();
    const { resolver, said } = call({ home: "other", locked: true });
    expect(shown(await resolver.resolve(wanting("tool")))).toEqual(["libc=1", "library=1 tool=1"]);
    expect(shown(resolver.known(wanting("library=1")))).toEqual(["libc=1", "library=1"]);
    expect(await resolver.recall("the package of tool", async () => ["wrong"])).toEqual(["tool"]);
    expect([said, solve.mock.calls]).toEqual([[], []]);
  });

  test("that lacks a package warns once, pins the rest, and is not written", async () => {
    const { call, lock, moveOn, path } = world();
    await lock(["tool"]);
    moveOn({ library: "2", other: "2" });
    const { resolver, file, said } = call();
    expect(shown(await resolver.resolve(wanting("other")))).toEqual(["libc=1", "library=1 other=2"]);
    expect([said, file.save()]).toEqual([[`${path} lacks the package other for trixie/amd64`], false]);
  });

  test.each([
    [wanting("other"), "lacks the package other"],
    [wanting("tool=2"), "lacks the package tool=2"],
    [wanting("tool:i386"), "lacks the package tool:i386"],
    [{ ...MINIMAL, toolchain: true }, "lacks the toolchain"],
  ])("with --locked refuses what it lacks (%#)", async (requirements, message) => {
    const { call, lock } = world();
    await lock(["tool"]);
    await expect(call({ locked: true }).resolver.resolve(requirements)).rejects.toThrow(message);
  });

  test("keeps its versions and its date when `lock` adds to it, and refuses a second version", async () => {
    const { lock, moveOn, saved } = world();
    await lock(["tool"]);
    const before = saved();
    moveOn({ library: "2", tool: "2", other: "2" });
    expect((await lock(["tool"])).changed).toBe(false);
    await lock(["other"]);
    expect(saved()).toMatchObject({ ...before, sourceDateEpoch: Date.parse(JANUARY) / 1000 });
    expect(saved().packages.other.version).toBe("2");
    await expect(lock(["tool=2"])).rejects.toThrow("has tool 1, and pool/tool_2_all.deb is another tool");
  });
});

describe("update lock", () => {
  const update = true;

  test("changes no line if no package has changed", async () => {
    const { lock, moveOn } = world();
    await lock(["tool"], { lookups: { question: ["tool"] } });
    moveOn({});
    expect((await lock([], { update })).changed).toBe(false);
  });

  test.each([false, true])("moves the words of other targets too, and the date (--locked: %s)", async (locked) => {
    const { lock, moveOn, saved } = world();
    await lock(["other"], { lookups: { question: ["other"] } });
    moveOn({ other: "2" });
    await lock(["tool"], { update, locked });
    expect(saved()).toMatchObject({
      requested: { tool: "tool", other: "other" },
      lookups: { question: ["other"] },
      packages: { other: { version: "2", date: MARCH }, library: { version: "1", date: JANUARY } },
      sourceDateEpoch: Date.parse(MARCH) / 1000,
    });
  });

  test("drops a package that is gone, with its lookups, and says so", async () => {
    const { lock, moveOn, saved } = world();
    await lock(["tool", "other"], { lookups: { first: ["tool"], second: ["other"] } });
    moveOn({ other: undefined });
    expect((await lock([], { update })).said).toEqual([expect.stringContaining("dropping other from the lock file")]);
    expect([saved().requested, saved().lookups]).toEqual([{ tool: "tool" }, { first: ["tool"] }]);
  });

  test("keeps NAME=VERSION, until the target names another version", async () => {
    const { lock, moveOn, saved } = world();
    await lock(["tool=1"]);
    moveOn({ tool: "2" });
    expect((await lock(["tool=1"], { update })).changed).toBe(false);
    await lock(["tool=2"], { update });
    expect([saved().requested, saved().packages.tool.version]).toEqual([{ "tool=2": "tool" }, "2"]);
  });
});

describe("two writers", () => {
  test("of one home take turns, and both have their say", async () => {
    const { lock, saved } = world();
    await Promise.all([lock(["tool"]), lock(["other"])]);
    expect(saved().requested).toEqual({ tool: "tool", other: "other" });
  });

  test.each([
    ["tool", undefined],
    ["other", "was changed during this call"],
  ])("of two homes fail only if they disagree (%s)", async (word, problem) => {
    const { call, lock, saved } = world();
    const { resolver, file, startWriting } = call({ home: "other" });
    await startWriting();
    await resolver.resolve(wanting(word));
    await lock(["tool"]);
    if (problem) expect(() => file.save()).toThrow(problem);
    else file.save();
    file.release();
    expect(saved().requested).toEqual({ tool: "tool" });
  });

  test("leave a file with CRLF alone if it says the same", async () => {
    const { lock, path } = world();
    await lock(["tool"]);
    const text = readFileSync(path, "utf8").replaceAll("\n", "\r\n");
    writeFileSync(path, text);
    expect([(await lock(["tool"])).changed, readFileSync(path, "utf8")]).toEqual([false, text]);
  });
});
