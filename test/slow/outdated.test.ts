import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { buildDeb, startAptRepository } from "../e2e/support/apt-repository";
import { imageBuilder } from "../e2e/support/dockerfiles";
import { docker } from "../e2e/support/images";
import { mkhere, scratch, shell, treeRecipe, writeFiles } from "../e2e/support/mkhere";
import { fresh } from "../e2e/support/project";
import { beforeRegistry, manifestAt } from "../e2e/support/pushing";
import { startRegistry } from "../e2e/support/registry";

const env = { MKHERE_NETWORK: "host" };

function imageProject(files) {
  const cwd = writeFiles(scratch("outdated"), files);
  return {
    cwd,
    lockText: () => readFileSync(join(cwd, "a.lock"), "utf8"),
    run: (words, file = "a.yaml") => mkhere([file, ...words.split(" ")], { cwd, env }),
    outdated: (...more) => mkhere(["a.yaml", "outdated", ...more], { cwd, env, reject: false }),
  };
}

test("outdated foretells what update lock does, and push then sends only that package's layer and the records", async () => {
  const vendor = await startAptRepository();
  onTestFinished(vendor.close);
  const [tool, steady, unused, own] = ["tool", "steady", "unused", "own"].map(fresh);
  const entry = (version, text) => `${tool} (${version}) stable; urgency=high\n\n  * ${text}\n\n -- A <a@b>  Date\n\n`;
  const large = randomBytes(1_100_000);
  const toolOf = (version, changelog, files) =>
    buildDeb(tool, version, {
      fields: `Depends: ${steady}, ${unused}\n`,
      files: {
        [`usr/share/doc/${tool}/changelog.Debian.gz`]: gzipSync(changelog),
        [`usr/share/${tool}/large`]: large,
        ...files,
      },
    });
  const first = entry("1", "Fix CVE-2020-1111.");
  const [tool1, steady1] = [await toolOf("1", first, { [`usr/share/${tool}/old`]: "" }), await buildDeb(steady, "1")];
  const tool2 = await toolOf("2", entry("2", "Fix CVE-2025-2222.") + first, { [`usr/share/${tool}/new`]: "" });
  const [unused2, steady2] = [await buildDeb(unused, "2"), await buildDeb(steady, "2", { content: "1" })];
  await vendor.publish(tool1, steady1, await buildDeb(unused, "1"));
  const repositories = `repositories: ${JSON.stringify([{ url: vendor.url, suite: "./", trusted: true }])}`;
  const { cwd, run, outdated, lockText } = imageProject({
    "a.yaml": `packages: [${tool}, ${unused}-]\nadd: [site]\n${repositories}\n`,
    "unlocked.yaml": `packages: [${unused}]\n${repositories}\n`,
    "site/index.html": "hello",
  });
  await run("lock");
  const locked = lockText();
  expect(await outdated()).toMatchObject({ exitCode: 0, stdout: expect.stringContaining("None has a newer version") });

  await vendor.publish(tool1, steady1, unused2, await buildDeb(unused, "1"));
  const untouched = await outdated("--strict", "--locked");
  expect(untouched).toMatchObject({ exitCode: 0, stdout: expect.stringContaining("1 other update in the lock file") });
  expect(untouched.stdout).not.toContain(unused);
  // The home's package lists are still those from before.
  expect(JSON.parse((await run("why --summary --json", "unlocked.yaml")).stdout).packages).toContainEqual(
    expect.objectContaining({ package: unused, version: "1" }),
  );

  await vendor.publish(tool2, steady2, unused2);
  const { exitCode, stdout } = await outdated();
  expect([exitCode, ...stdout.split("\n").slice(2)]).toEqual([
    1,
    `- ${steady}: \`1\` -> \`2\``,
    "  - it has no changelog to read CVE numbers from",
    "  - its files in the export stay the same",
    `- ${tool}: \`1\` -> \`2\``,
    "  - its changelog names CVE-2025-2222",
    `  - changed \`/usr/share/doc/${tool}/changelog.Debian.gz\``,
    `  - added \`/usr/share/${tool}/new\``,
    `  - removed \`/usr/share/${tool}/old\``,
    `  - changed \`/usr/share/${tool}/version\``,
    "",
    "1 other update in the lock file touches no file of the export.",
  ]);
  expect(lockText()).toBe(locked);

  const registry = await startRegistry();
  onTestFinished(registry.stop);
  const { host, seen } = await beforeRegistry(registry, () => false);
  await run(`push --tag ${host}/a:1`);
  await vendor.publish(tool2, steady1, unused2);
  await run("update lock");
  // As when Debian's archive has moved on.
  writeFiles(cwd, { "a.lock": lockText().replace(/(?<="sourceDateEpoch": )\d+/, (date) => date - 1000) });
  seen.length = 0;
  await run(`push --tag ${host}/a:2`);
  const sent = decodeURIComponent(seen.filter((line) => line.startsWith("PUT")).join());
  // The package, the other Debian files, added files, records.
  const { layers } = await manifestAt(`${host}/a:2`);
  expect(layers.map(({ digest }) => sent.includes(digest))).toEqual([true, false, false, true]);
  expect((await outdated()).exitCode).toBe(0);

  // A recipe is exported from both roots, and not built again.
  writeFiles(cwd, {
    "a.yaml": `packages: [${steady}]\nrecipes: [${own}]\nrecipes-from: recipes\n${repositories}\n`,
    [`recipes/${own}.sh`]: treeRecipe("cp /usr/bin/true own"),
  });
  await run("lock build");
  await vendor.publish(tool2, await buildDeb(steady, "3"), unused2);
  expect(JSON.parse((await outdated("--json", "--strict")).stdout)).toMatchObject({
    outdated: true,
    packages: [{ name: steady, from: "1", to: "3", cves: null, files: [{ path: `usr/share/${steady}/version` }] }],
    otherFiles: [],
    notCompared: [own],
  });
  await run("check");

  vendor.files.clear();
  expect(await outdated()).toMatchObject({ exitCode: 2, stdout: "", stderr: expect.stringContaining("package lists") });
});

test("a package of Debian's main archive is outdated by that of its security archive", async () => {
  const candidates = "dropbear-bin haproxy dbus-bin libexpat1 libxml2 libsqlite3-0 libpng16-16t64 libtiff6 rsync sudo";
  const script = `apt-get update -qq; for name in ${candidates}; do
      versions() { apt-cache madison $name | grep -E "$1/main .*Packages" | awk '{ print $3; exit }'; }
      old=$(versions " [a-z]+") new=$(versions "[a-z]-security")
      if [ "$old" ] && [ "$new" ] && dpkg --compare-versions $old lt $new; then echo $name $old $new; break; fi
    done`;
  const [name, from, to] = (await mkhere(["shell"], { input: script })).stdout.split(" ");
  expect(to, `none of ${candidates} has a security update now`).toBeDefined();

  // The lock file as it was before that update.
  const { cwd, run, outdated, lockText } = imageProject({ "a.yaml": `packages: ["${name}=${from}"]\n` });
  await run("lock");
  writeFiles(cwd, {
    "a.yaml": `packages: [${name}]\n`,
    "a.lock": lockText().replace(`"${name}=${from}"`, `"${name}"`),
  });
  const unpack = (folder) =>
    shell('mkdir "$1"; mkhere a.yaml tar oslibtar -o - | tar -xC "$1"', { cwd, env, args: [folder] });
  await unpack("before");
  const result = await outdated("--json");
  expect(result.exitCode, result.stderr).toBe(1);
  const { packages, otherFiles } = JSON.parse(result.stdout);

  await run("update lock");
  await unpack("after");
  const judge = `{ diff -rq --no-dereference before after || true; } |
    sed -E 's,^(Files|Symbolic links) before/(.*) and after/.*,\\2,; s,^Only in [a-z]+/(.*): ,\\1/,'`;
  const differing = (await shell(judge, { cwd })).stdout.split("\n");
  expect([...packages.flatMap(({ files }) => files), ...otherFiles].map(({ path }) => path).sort()).toEqual(
    differing.sort(),
  );
  const numbers = `cd "$(mktemp -d)"; apt-get download -qq "$1=$2" 2>/dev/null
    dpkg-deb -x ./*.deb .; dpkg-parsechangelog -l usr/share/doc/*/changelog.Debian.gz --since "$3" -S Changes`;
  const input = `set -- ${name} ${to} ${from}\n${numbers}`;
  const cves = [...new Set((await mkhere(["shell"], { input })).stdout.match(/CVE-\d+-\d+/g))];
  const update = packages.find((one) => one.name === name);
  expect({ ...update, cves: update.cves.toSorted() }).toMatchObject({ from, to, cves: cves.sort() });
  expect(cves).not.toEqual([]);
});

test("with from, a newer image in the registry counts, and the engine's tag stays", async () => {
  const [registry, { build, remove }] = [await startRegistry(), imageBuilder()];
  const name = `${registry.host}/base`;
  onTestFinished(async () => {
    await shell('docker images --digests --format "{{.Repository}}@{{.Digest}}" "$1" | xargs -r docker rmi "$1:1"', {
      args: [name],
      reject: false,
    });
    await Promise.all([remove(), registry.stop()]);
  });
  const imageWith = (text) => build("base", `RUN echo ${text} >/opt/data\nCMD ["cat", "/opt/data"]`);
  const [first, second] = [await imageWith("first"), await imageWith("second")];
  await shell('docker tag "$1" "$2"; docker push -q "$2"', { args: [first, `${name}:1`] });
  const cwd = writeFiles(scratch("outdated"), { "a.yaml": `from: ${name}:1\n` });
  const run = (...words) => mkhere(["a.yaml", ...words, "--pull", "missing"], { cwd, env, reject: false });
  expect((await run("lock", "outdated")).exitCode).toBe(0);

  await shell('skopeo copy -q --dest-tls-verify=false "docker-daemon:$1" "docker://$2"', {
    args: [second, `${name}:1`],
  });
  const { exitCode, stdout, stderr } = await run("outdated", "--json");
  expect(exitCode, stderr).toBe(1);
  expect(JSON.parse(stdout)).toMatchObject({ image: { name: `${name}:1` }, otherFiles: [{ path: "opt/data" }] });
  const idOf = (image) => docker("inspect", "--format", "{{.Id}}", image);
  expect(await idOf(`${name}:1`)).toBe(await idOf(first));
});
