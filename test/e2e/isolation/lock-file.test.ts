import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { buildDeb, startAptRepository } from "../support/apt-repository";
import { docker } from "../support/images";
import { HOME, mkhere } from "../support/mkhere";
import { fresh, project } from "../support/project";

const lockOf = ({ folder }) => JSON.parse(readFileSync(join(folder, "mkhere.lock"), "utf8"));
const packagesOf = (subject) => Object.values(lockOf(subject).roots)[0].packages;

test("with only the shipped recipes, lock says to run init", async () => {
  const { exitCode, stderr } = await mkhere(["hello", "lock"], { reject: false });
  expect([exitCode, stderr]).toEqual([2, expect.stringContaining("mkhere init DIR")]);
});

test("--locked without a lock file is an error", async () => {
  const { exitCode, stderr } = await project({}).attempt("hello build --locked");
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining("--locked needs a lock file")]);
});

// Each test continues where the last one ended.
describe("a repository publishes a new version and drops the old", () => {
  const [tool, library, other] = [fresh("tool"), fresh("library"), fresh("other")];
  let vendor;
  let subject;
  const versionOf = async (name, options) =>
    (await subject.installed("ospackages", options))(`usr/share/${name}/version`);
  /** Leaves the home and the engine without the packages, as on another machine. */
  const forget = async () => {
    const { sha256 } = packagesOf(subject)[tool];
    rmSync(join(HOME, "debs", sha256), { force: true });
    const records = readdirSync(join(HOME, "images")).filter((name) =>
      readFileSync(join(HOME, "images", name), "utf8").includes(sha256),
    );
    for (const name of records)
      await docker("rmi", "--force", `localhost/mkhere-isolated:${name.replace(".json", "")}`);
    vendor.requests.length = 0;
  };
  const release = async (version) => [
    await buildDeb(tool, version, { fields: `Depends: ${library}\n` }),
    await buildDeb(library, version),
    await buildDeb(other, version, { fields: `Depends: ${library}\n` }),
  ];

  beforeAll(async () => {
    vendor = await startAptRepository();
    await vendor.publish(...(await release("1")));
    const repositories = [{ url: vendor.url, suite: "stable", components: ["main"], key: "vendor.asc" }];
    const files = { "mkhere.json": JSON.stringify({ repositories, network: "host" }), "vendor.asc": vendor.publicKey };
    subject = project(files, { FLAVOUR_ospackages: tool, MKHERE_ROOT_CACHE: "0" });
  });
  afterAll(() => vendor.close());

  test("lock records the base and what was named, and no password", async () => {
    const { stderr } = await subject.run("ospackages lock -v");
    expect(packagesOf(subject)).toMatchObject({
      [tool]: { version: "1", path: `pool/${tool}_1_all.deb`, date: "2025-01-01T00:00:00Z", depends: library },
      libc6: { archive: expect.stringMatching(/^debian(-security)?$/), sha256: expect.stringMatching(/^\w{64}$/) },
    });
    expect(readFileSync(join(subject.folder, "mkhere.lock"), "utf8") + stderr).not.toContain(vendor.password);
    expect(await versionOf(tool)).toBe("1");
  });

  test("the locked version comes from the snapshot service, after the mirror and after a 429", async () => {
    await vendor.publish(...(await release("2")));
    await forget();
    const { exitCode, stderr } = await subject.attempt("ospackages list");
    expect([exitCode, stderr]).toEqual([1, expect.stringMatching(/cannot download pool\/tool.*404.*MKHERE_SNAPSHOT/s)]);
    expect(stderr).not.toContain(vendor.password);
    await forget();
    vendor.snapshotFaults.push(429);
    expect(await versionOf(tool, { env: { MKHERE_SNAPSHOT: vendor.snapshotUrl } })).toBe("1");
    const file = `pool/${tool}_1_all.deb`;
    const [busy, next] = ["20250101T000000Z", "20250102T000000Z"].map((date) => `/archive/vendor/${date}/${file}`);
    expect([...new Set(vendor.requests)]).toEqual([`/vendor/${file}`, busy, next]);
    // apt itself may repeat a request on a new connection.
    expect(vendor.requests.filter((url) => url === busy).length).toBeGreaterThanOrEqual(2);
  });

  test("a file with another hash is refused", async () => {
    await forget();
    vendor.files.set(`pool/${tool}_1_all.deb`, (await buildDeb(tool, "1", { content: "replaced" })).bytes);
    const { exitCode, stderr } = await subject.attempt("ospackages list");
    expect([exitCode, stderr]).toEqual([1, expect.stringContaining("has the wrong hash")]);
    vendor.files.delete(`pool/${tool}_1_all.deb`);
  });

  test("after have, --offline asks no server", async () => {
    await forget();
    const { exitCode, stderr } = await subject.attempt("ospackages list --offline");
    expect([exitCode, stderr]).toEqual([1, expect.stringContaining(`--offline forbids fetching pool/${tool}`)]);
    await subject.run("ospackages have", { env: { MKHERE_SNAPSHOT: vendor.snapshotUrl } });
    vendor.requests.length = 0;
    expect([await versionOf(tool, { env: { MKHERE_OFFLINE: "1" } }), vendor.requests]).toEqual(["1", []]);
  });

  test("what the file lacks is a warning, or with --locked an error; lock adds it and keeps the rest", async () => {
    const env = { FLAVOUR_ospackages: other };
    const { exitCode, stderr } = await subject.attempt("ospackages osdepend --locked", { env });
    expect([exitCode, stderr]).toEqual([1, expect.stringContaining(`lacks the package ${other}`)]);
    const before = packagesOf(subject);
    await subject.run("ospackages lock", { env });
    expect(packagesOf(subject)).toEqual({ ...before, [other]: expect.objectContaining({ version: "2" }) });
    expect(await versionOf(library, { env: { ...env, MKHERE_LOCKED: "1" } })).toBe("1");
    const unlocked = await subject.run("ospackages check --flavour ed", { reject: false });
    expect(unlocked.stderr).toMatch(/warning: .*lacks the package ed/);
  });

  test("update lock moves to the newest, keeps other targets' packages, and prints what changed", async () => {
    const { stdout } = await subject.run("ospackages update lock");
    expect(stdout.split("\n").map((line) => line.replace(/^\S+ /, ""))).toEqual([
      `${library}: 1 -> 2`,
      `${tool}: 1 -> 2`,
    ]);
    expect([await versionOf(tool), packagesOf(subject)[other].version]).toEqual(["2", "2"]);
  });

  test("no file of the home and no image holds the password", async () => {
    const found = await execa("grep", ["-rlF", vendor.password, HOME, "--exclude-dir=debs"], { reject: false });
    expect([found.exitCode, found.stdout]).toEqual([1, ""]);
    const input = `grep -rlF ${vendor.password} /etc /var /run /root /dev/shm; echo "$?"; env`;
    const { stdout } = await subject.run("shell", { input });
    expect(stdout).toMatch(/^1\n/);
    expect(stdout).not.toContain(vendor.password);
  });
});
