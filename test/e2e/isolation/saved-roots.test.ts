import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, expect, test } from "vitest";
import { buildDeb } from "../support/apt-repository";
import { docker } from "../support/images";
import { HOME, mkhere, scratch, writeFiles } from "../support/mkhere";
import { fresh } from "../support/project";
import { startRegistry } from "../support/registry";

const name = fresh("odd");
/** Makes what a tar holds only with care, and changes a file of the minimal system. */
const ODD_FILES = `#!/bin/sh -e
mkdir -p /opt/odd/empty && cd /opt/odd
cp /bin/true a && ln a b && ln -s a c && mkfifo fifo && : >nothing
cp /bin/true setuid && chown 12:34 setuid && chmod 4750 setuid
perl -e '$v = pack "V5", 0x02000001, 1 << 13, 0, 0, 0; @a = ("a", "security.capability", $v);
  syscall(\`uname -m\` =~ /x86/ ? 188 : 5, @a, 20, 0) == 0 or die $!'
printf x >"$(printf 'odd\\n\\377')" && echo long >"$(printf %0200d 1)"
echo changed >>/etc/issue
`;
const NO_ENGINE = { DOCKER_HOST: `unix://${join(scratch(), "none.sock")}` };
const IN_CONTAINER = { MKHERE_ROOT_CACHE: "0" };

const folder = scratch("saved");
const run = (words, env = {}) => mkhere(["root.yaml", ...words.split(" ")], { cwd: folder, env });
let expected;

async function useScript(script) {
  const deb = await buildDeb(name, "1", { files: { "DEBIAN/postinst": script } });
  writeFiles(folder, { "odd.deb": deb.bytes });
  await run("update lock osdepend");
  return createHash("sha256").update(deb.bytes).digest("hex");
}

/** All of the root that an export can have. */
async function exported(env) {
  const { stderr } = await run("--locked tar -o all.tar", env);
  const digest = createHash("sha256").update(readFileSync(join(folder, "all.tar")));
  return { digest: digest.digest("hex"), stderr };
}

async function removeImageWith(deb) {
  const records = readdirSync(join(HOME, "images")).filter((one) =>
    readFileSync(join(HOME, "images", one), "utf8").includes(deb),
  );
  expect(records).toHaveLength(1);
  await docker("rmi", "--force", `localhost/mkhere-isolated:${records[0].replace(".json", "")}`);
}

/** The tar of the layer that has the test's package. */
function savedLayerIn(home) {
  const paths = readdirSync(join(home, "cache/roots")).map((one) => join(home, "cache/roots", one));
  const isSmall = (path) => statSync(path).size < 50e6;
  return paths.filter(isSmall).find((path) => readFileSync(path).includes(`usr/share/${name}/version\0`));
}

let deb;
beforeAll(async () => {
  writeFiles(folder, { "root.yaml": "packages: [odd.deb]\nfiles: [/etc, /opt, /run, /usr/bin, /var, /dev]\n" });
  deb = await useScript(ODD_FILES);
  expected = (await exported(IN_CONTAINER)).digest;
});
afterAll(() => removeImageWith(deb).catch(() => {}));

test("a root's saved layers give the bytes that its container gives, and then no engine is needed", async () => {
  const { stdout } = await execa("tar", ["-tvvf", "all.tar", "--xattrs", "--xattrs-include=*"], { cwd: folder });
  expect(stdout).toMatch(/opt\/odd\/a\n.*security\.capability\n.* opt\/odd\/b link to opt\/odd\/a\n/);
  await exported();
  const { digest, stderr } = await exported(NO_ENGINE);
  expect([digest, stderr]).toEqual([expected, expect.stringContaining("the one architecture of")]);
  await run("--locked oci -o image.tar", NO_ENGINE);
});

test("an engine that has lost the image gets it from the home, with the same files", async () => {
  await removeImageWith(deb);
  // A sample run needs a container.
  const { stderr } = await run("oslib --trace true");
  expect(stderr).toContain("loading the root with odd.deb into the engine");
  expect(stderr).not.toContain("installing odd.deb");
  expect((await exported(IN_CONTAINER)).digest).toBe(expected);
});

test("another home takes the root from --cache, with no engine", async () => {
  const registry = await startRegistry();
  try {
    const env = { MKHERE_CACHE: `${registry.host}/team/cache` };
    expect((await run("--locked list --cache-push --strict", env)).stderr).toContain("storing the root with odd.deb");
    expect((await run("--locked list --cache-push --strict", env)).stderr).not.toContain("storing");
    const home = join(scratch("home"), "home");
    const { digest, stderr } = await exported({ ...env, ...NO_ENGINE, MKHERE_HOME: home });
    expect([digest, stderr]).toEqual([
      expected,
      expect.stringContaining("taking the root with odd.deb from the cache"),
    ]);

    const layer = savedLayerIn(home);
    utimesSync(layer, 0, 0);
    await mkhere(["root", "prune"], { env: { MKHERE_HOME: home } });
    expect(existsSync(layer)).toBe(false);
  } finally {
    await registry.stop();
  }
});

test("a damaged layer is not used", async () => {
  const path = savedLayerIn(HOME);
  const bytes = readFileSync(path);
  writeFileSync(path, bytes.fill("x", bytes.indexOf("changed\n"), bytes.indexOf("changed\n") + 1));
  await expect(exported(NO_ENGINE)).rejects.toThrow(/none\.sock/);
  expect((await exported()).digest).toBe(expected);
});

test("a file that installation has removed stays removed", async () => {
  await removeImageWith(deb);
  deb = await useScript("#!/bin/sh -e\nrm /etc/issue.net; rm -r /var/opt; ln -s /opt /var/opt\n");
  const { digest } = await exported(NO_ENGINE);
  expect((await run("list", NO_ENGINE)).stdout).not.toContain("etc/issue.net");
  expect((await exported(IN_CONTAINER)).digest).toBe(digest);
});
