import { readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, expect, test } from "vitest";
import { newPodmanAccount } from "../../e2e/support/account";
import { docker, sendImages, sharedImages } from "../../e2e/support/images";
import { mkhere, ownHome, recipeDirectory, scratch } from "../../e2e/support/mkhere";

const SLIM = `localhost/mkhere-test-slim:${process.pid}`;
/** As Debian's slim image differs from a bootstrapped one, and with one more user. It gets a volume too. */
const SLIM_STEPS = [
  "printf 'path-exclude /usr/share/doc/*\\npath-exclude /usr/share/man/*\\npath-exclude /usr/share/locale/*\\n' >/etc/dpkg/dpkg.cfg.d/docker",
  `printf 'Acquire::GzipIndexes "true";\\nDir::Cache::pkgcache "";\\n' >/etc/apt/apt.conf.d/docker-clean`,
  "rm -rf /usr/share/doc/* /usr/share/man/* /usr/share/locale/* /var/lib/apt/lists/*",
  "useradd --system extra",
];

const first = ownHome();
const recipes = recipeDirectory({});
const env = { MKHERE_RECIPES: recipes, MKHERE_NETWORK: "host", FLAVOUR_osprograms: "python3" };
let second;

// One home is root's, on Docker. The other is an ordinary user's, on rootless Podman, which makes its own images.
beforeAll(async () => {
  const input = `FROM ${(await sharedImages()).base}\nRUN ${SLIM_STEPS.join(" && ")}\nVOLUME /var/log\n`;
  await execa("docker", ["build", "--network=none", "--tag", SLIM, "-"], { input });
  second = await newPodmanAccount();
  await sendImages([SLIM], [...second.prefix, "podman", "load"], second.options);
});

afterAll(async () => {
  await second?.remove();
  await docker("rmi", SLIM);
  await mkhere(["root", "remove"], { env: { ...env, ...first.env } });
});

test.each(["osprograms", "hello", "dropbear"])("%s gives the same bytes in two fresh homes", async (target) => {
  await mkhere([target, "lock"], { env });
  const outputs = async (run, cwd) => {
    await run([target, "--locked", "build", "test", "oci", "-o", "image.tar"], cwd);
    await run([target, "--locked", "cpiogz", "oslibcpiogz", "-o", "files.cpio.gz"], cwd);
    const { stdout } = await execa("bsdtar", ["-tvf", "files.cpio.gz"], { cwd });
    return { listing: stdout, files: ["image.tar", "files.cpio.gz"].map((name) => readFileSync(join(cwd, name))) };
  };
  const a = await outputs((args, cwd) => mkhere(args, { cwd, env: { ...env, ...first.env } }), scratch());
  const other = { ...env, MKHERE_IMAGE: SLIM, TZ: "Asia/Tokyo", MKHERE_JOBS: "3" };
  const b = await outputs((args) => second.mkhere(args, { env: other }), second.folder);

  expect(a.listing).toMatch(/ usr\/s?bin\/(python3|hello|dropbear)\b/);
  expect(b.listing).toBe(a.listing);
  expect(a.files.map((bytes, at) => bytes.equals(b.files[at]))).toEqual([true, true]);
  expect((await execa("find", [second.home, "!", "-uid", `${second.uid}`])).stdout).toBe("");
});

test("all that installation made is the same in both roots", async () => {
  const args = ["osprograms,osfiles", "lock", "tar", "-o", "root.tar"];
  const whole = { ...env, FLAVOUR_osfiles: "/etc\n/var\n/usr\n/root\n/opt\n/run" };
  const cwd = scratch();
  await mkhere(args, { cwd, env: { ...whole, ...first.env } });
  await second.mkhere(args.toSpliced(1, 1), { env: { ...whole, MKHERE_IMAGE: SLIM } });
  expect((await execa("tar", ["-tf", "root.tar"], { cwd })).stdout).toContain("etc/shadow\n");
  await execa("cmp", ["root.tar", join(second.folder, "root.tar")], { cwd });
});
