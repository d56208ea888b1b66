// What layers save: between images, and after an edit.

import { appendFileSync, cpSync, readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { condaProgram } from "../e2e/support/conda";
import { imageBuilder } from "../e2e/support/dockerfiles";
import { docker } from "../e2e/support/images";
import { CHECKOUT, HOME, mkhere, scratch, shell, writeFiles } from "../e2e/support/mkhere";
import { beforeRegistry, manifestAt } from "../e2e/support/pushing";
import { startRegistry } from "../e2e/support/registry";

async function registryOfTest(onRequest = (_request) => {}) {
  const registry = await startRegistry();
  onTestFinished(registry.stop);
  return beforeRegistry(registry, (request) => void onRequest(request));
}

test("two Python images share at least 75 % of their bytes, and hold the files of tar", async () => {
  const { host } = await registryOfTest();
  const cwd = writeFiles(scratch("layers"), {
    "flask.yaml": "programs: [python3, +python3-flask]\nadd: [one]\nuser: app\ncmd: [python3, /app/main.py]\n",
    "yaml.yaml": "programs: [python3, +python3-yaml]\nadd: [two]\ncmd: [python3, /srv/main.py]\n",
    "one/app/main.py": "import flask\n",
    "two/srv/main.py": "import yaml\n",
  });
  const images = [];
  for (const name of ["flask", "yaml"]) {
    // Only one has a lock file, whose date must not count.
    await mkhere([`${name}.yaml`, ...(name === "flask" ? ["lock"] : []), "push", "--tag", `${host}/${name}`], { cwd });
    images.push((await manifestAt(`${host}/${name}:latest`)).layers);
  }
  const sizeOf = (layers) => layers.reduce((sum, { size }) => sum + size, 0);
  const shared = sizeOf(images[0].filter(({ digest }) => images[1].some((other) => other.digest === digest)));
  console.log(`${shared} bytes are shared, of ${images.map(sizeOf).join(" and ")}`);
  expect(shared / Math.max(...images.map(sizeOf))).toBeGreaterThan(0.75);

  const script = `mkdir tar; mkhere flask.yaml tar oslibtar -o - | tar -xpC tar
    skopeo copy -q --src-tls-verify=false "docker://$1" oci:layout:a; umoci raw unpack --image layout:a image 2>/dev/null
    list() (cd $1; find . -mindepth 1 -printf '%p %y %m %U:%G %l\\n' -type f -exec md5sum {} + | sort)
    diff <(list tar) <(list image) | grep '^[<>]' | grep -oE '^.|\\./[^ ]+' | paste - - | sort -u || true`;
  const differing = (await shell(script, { cwd, args: [`${host}/flask`] })).stdout.split("\n");
  const addedByImages =
    /^>\t\.\/(var\/lib(\/dpkg.*)?|usr\/share\/doc(\/[^/]+(\/copyright)?)?|dev|proc|sys|home.*|etc\/(os-release|debian_version|ld.so.cache))$|etc\/(passwd|group)$/;
  expect(differing).toContain(">\t./var/lib/dpkg/status.d/libc6");
  expect(differing.filter((line) => !addedByImages.test(line))).toEqual([]);

  const env = { SYFT_CHECK_FOR_APP_UPDATE: "false", XDG_CACHE_HOME: cwd };
  const scan = await execa(await condaProgram("syft"), ["scan", "--from", "oci-dir", "layout", "-o", "json"], {
    cwd,
    env,
  });
  const found = JSON.parse(scan.stdout).artifacts.flatMap(({ type, name }) => (type === "deb" ? [name] : []));
  const records = readdirSync(join(cwd, "image/var/lib/dpkg/status.d")).filter((name) => !name.endsWith(".md5sums"));
  expect(found.sort()).toEqual(records.sort());
});

test("after an edit to the Node example, little is read, loaded or pushed", async () => {
  let sent = 0;
  const { host } = await registryOfTest(({ headers }) => {
    sent += Number(headers["content-length"] ?? 0);
  });
  const { newTag, remove } = imageBuilder();
  onTestFinished(remove);
  const cwd = scratch("layers");
  cpSync(join(CHECKOUT, "examples/node"), cwd, { recursive: true });
  const run = (...words) => mkhere(["api.yaml", ...words], { cwd });
  const filesIn = (cache) =>
    readdirSync(join(HOME, "cache", cache)).map((name) => statSync(join(HOME, "cache", cache, name)).ino);
  await run("lock", "build", "push", "--tag", `${host}/api:1`);
  await run("image", "--tag", newTag("api"));
  const [layers, reads] = [filesIn("layer-digests"), filesIn("reads")];

  appendFileSync(join(cwd, "src/server.ts"), "// An edit.\n");
  const tag = newTag("api");
  expect((await run("build", "image", "--tag", tag)).stderr).toMatch(/the engine already had 1\d\d MB/);
  // What is worked out again is stored again: only the layer of built files, and no selection.
  expect(filesIn("layer-digests").filter((inode) => !layers.includes(inode))).toHaveLength(1);
  expect(filesIn("reads").filter((inode) => !reads.includes(inode))).toEqual([]);
  const read = ["node", "-p", "require('express') && fs.readFileSync('dist/server.js', 'utf8')"];
  expect(await docker("run", "--rm", "--pull", "never", "--network", "none", tag, ...read)).toContain("An edit.");

  sent = 0;
  const { stdout } = await run("push", "--tag", `${host}/api:2`);
  console.log(`push sent ${sent} bytes`);
  expect(sent).toBeLessThan(100_000);

  // The attached SBOM has lost its files, and none of its components.
  const [referrer] = (await manifestAt(`${host}/api:sha256-${stdout.split("sha256:")[1]}`)).manifests;
  const [{ digest }] = (await manifestAt(`${host}/api@${referrer.digest}`)).layers;
  const attached = await (await fetch(`http://${host}/v2/api/blobs/${digest}`)).json();
  const { components } = JSON.parse((await run("sbom")).stdout);
  expect(attached.components).toEqual(components.map(({ evidence: _, ...rest }) => rest));

  // An edit by hand that keeps a file's size and time is still seen.
  const [file] = (
    await shell('ls -t "$1"/roots/*/builds/api/tree/api/app/node_modules/express/index.js', { args: [HOME] })
  ).stdout.split("\n");
  await shell('cp -p "$1" was; sed s/express/EXPRESS/ was >"$1"; touch -r was "$1"; rm was', {
    cwd: scratch(),
    args: [file],
  });
  expect(readFileSync(file, "utf8")).toContain("EXPRESS");
  expect(JSON.parse((await run("diff", "--against", stdout, "--json")).stdout).files).toMatchObject([
    { path: "app/node_modules/express/index.js", change: "changed" },
  ]);
});
