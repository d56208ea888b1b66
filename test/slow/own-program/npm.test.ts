import { createHash } from "node:crypto";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { examplesOf } from "../../e2e/support/guide";
import { docker } from "../../e2e/support/images";
import { ownHome, recipe, scratch, shell, writeFiles } from "../../e2e/support/mkhere";
import { fresh, project, tarball } from "../../e2e/support/project";
import { startRegistry } from "../../e2e/support/registry";
import { answerOf, example, program, startIndex } from "./support";

const json = JSON.stringify;
const lock = ({ cwd }) => execa("npm", ["install", "--package-lock-only", "--no-audit", "--no-fund"], { cwd });

test("the example serves, has no development package, and after an edit fetches nothing and pushes little", async () => {
  const registry = await startRegistry();
  onTestFinished(registry.stop);
  const api = example("node/api.yaml");
  const push = `push --tag ${registry.host}/api:1`;
  const stored = async () => Number((await shell("du -sb . | cut -f1", { cwd: registry.blobs })).stdout);
  const folders = async () => Number((await shell("find . -type d | wc -l", { cwd: registry.blobs })).stdout);
  await api.run(`build test --strict ${push}`);
  const before = (await stored()) - 4096 * (await folders());
  expect((await api.run("list")).stdout).not.toMatch(/typescript|@types|api\.yaml/);
  expect(await api.purls()).toContainEqual(expect.stringMatching(/^pkg:npm\/express@5/));

  api.edit("src/server.ts", "Hello", "Good day");
  expect((await api.run(`build ${push}`)).stderr).not.toContain("fetching");
  expect((await stored()) - 4096 * (await folders()) - before).toBeLessThan(100_000);
  expect(await answerOf(api, "/hello/you")).toContain("Good day, you");
});

test("the guide works as printed", async () => {
  const cwd = join(scratch(), "api");
  cpSync(example("node/api.yaml").cwd, cwd, { recursive: true });
  onTestFinished(() => docker("rmi", "localhost/api"));
  const { stderr } = await shell(examplesOf("guides/own-program.md").join(""), { cwd });
  expect(stderr).toMatch(/testing api: .*out of date: api: its source has changed.*api\.lock.* to \.\.\/api\.tar$/s);
});

test("a native addon works, without its copy for musl; and so does one that the project compiles", async () => {
  const resize = program({
    "app.yaml": "build: .\ncmd: [node, main.js]",
    "package.json": json({ dependencies: { sharp: "0.34" } }),
    "binding.gyp": json({ targets: [{ target_name: "own", sources: ["own.c"] }] }),
    "own.c": "#include <node_api.h>\nNAPI_MODULE_INIT() { napi_value n; napi_create_int32(env, 7, &n); return n; }\n",
    "main.js": `const size = require("./build/Release/own.node");
require("sharp")({ create: { width: size, height: 1, channels: 3, background: "red" } }).png().toBuffer({ resolveWithObject: true })
  .then(({ info }) => console.log(info.format, info.width));`,
  });
  await lock(resize);
  expect(await docker(...(await resize.hardened("--network=none")))).toBe("png 7");
  expect((await resize.run("list")).stdout).not.toContain("linuxmusl");
});

test("one workspace is shipped with the neighbour that it needs, built first, and each keeps its own version", async () => {
  const build = (text) => ({ build: `echo '${text}' >built.js` });
  const version = 'require("ms/package.json").version';
  const api = program({
    "app.yaml": "build: { subdir: packages/api }\ncmd: [node, built.js]",
    "node_modules/ms/package.json": json({ version: "the host's" }),
    "package.json": json({ workspaces: ["packages/*"], dependencies: { ms: "2.0.0" } }),
    "packages/api/package.json": json({
      name: "api",
      dependencies: { "@team/lib": "*", ms: "2.1.3" },
      scripts: build(`console.log(require("@team/lib"), ${version})`),
    }),
    "packages/lib/package.json": json({
      ...{ name: "@team/lib", version: "1.0.0", main: "built.js" },
      dependencies: { ms: "2.0.0" },
      scripts: build(`module.exports = ${version}`),
    }),
    "packages/web/package.json": json({ name: "web", dependencies: { "is-number": "7" } }),
  });
  const { stdout, stderr } = await api.run("build try");
  expect([stdout, stderr]).toEqual(["2.0.0 2.1.3", expect.stringContaining("nothing pins the versions")]);
  expect((await api.run("list")).stdout).not.toContain("is-number");
});

test("a project for pnpm gets an error whose `run` works", async () => {
  const api = program({
    "app.yaml": "build: .\ncmd: [node, main.js]",
    "package.json": json({ dependencies: { ms: "2.1.3" } }),
    "main.js": 'console.log(require("ms")("1s"))',
  });
  await execa("npx", ["--yes", "pnpm@10", "install", "--lockfile-only"], { cwd: api.cwd });
  const { stderr } = await api.attempt("build");
  const shown = /^ {4}build:\n( {6}.*\n)+/m.exec(stderr)?.[0].replace(/^ {4}/gm, "");
  api.edit("app.yaml", "build: .\n", shown);
  expect((await api.run("build try")).stdout).toBe("1000");
});

test("a site that Node only builds comes without Node, and a build has no network", async () => {
  const site = program({
    "app.yaml": "build: { take: { dist: /srv/www } }",
    "package.json": json({ scripts: { build: "mkdir dist && echo hi >dist/index.html" } }),
  });
  expect((await site.run("build list oslib")).stdout).not.toMatch(/node/);
  site.edit("package.json", "mkdir", "wget -t1 http://127.0.0.1:1 && mkdir");
  expect((await site.attempt("build")).stderr).toContain("set network: true");
});

test("a recipe's test runs the test script, with the development packages", async () => {
  const name = fresh();
  const own = project({
    [`${name}.sh`]: recipe('. "$(dirname "$0")/lib/toolnpm"\nSOURCE_DIR=code'),
    "code/package.json": json({ devDependencies: { ms: "2.1.3" }, scripts: { test: `node -p 'require("ms")("3s")'` } }),
  });
  expect((await own.run(`${name} --isolate -v build test`)).stderr).toMatch(/\| 3000$/m);
});

test("a private registry's token is in nothing that outlives the step, where a build argument is found", async () => {
  const [index, registry, home] = [await startIndex([]), await startRegistry(), ownHome()];
  onTestFinished(() => Promise.all([index.close(), registry.stop(), home.remove()]));
  const control = fresh("control");
  const manifest = { name: "@team/word", version: "1.0.0", scripts: { install: 'echo "given $NPM_TOKEN"' } };
  const bytes = await tarball({ "package.json": json(manifest), "index.js": 'module.exports = "private"' });
  const dist = { tarball: `${index.url}/private/word.tgz`, shasum: createHash("sha1").update(bytes).digest("hex") };
  writeFiles(index.folder, {
    "word.tgz": bytes,
    "@team/word": json({ "dist-tags": { latest: "1.0.0" }, versions: { "1.0.0": { ...manifest, dist } } }),
  });
  const api = program(
    {
      "app.yaml": "build: { secrets: [NPM_TOKEN], args: [CONTROL] }\ncmd: [node, -p, 'require(\"@team/word\")']",
      ".npmrc": `@team:registry=${index.url}/private/\n${index.url.slice(5)}/private/:_authToken=\${NPM_TOKEN}\nforeground-scripts=true`,
      "package.json": json({
        dependencies: { "@team/word": "1" },
        scripts: { build: 'echo "$CONTROL $NPM_TOKEN" | tee seen' },
      }),
    },
    { ...home.env, NPM_TOKEN: index.token, CONTROL: control },
  );
  const out = scratch();
  const { stdout, stderr } = await api.run(
    `-v build oci -o ${out}/image.tar try --cache ${registry.host}/cache --cache-push`,
  );
  expect([stdout, stderr]).toEqual(["private", expect.stringContaining("given ***")]);
  writeFiles(out, { stderr, sbom: (await api.run("sbom")).stdout });

  const search = `found() { if grep -rqa -- "$text" "\${@:2}"; then echo "$1"; fi; }
    text=$1; found image image.tar; found sbom sbom; found output stderr; found logs "$2"/roots/*/builds/*/logs; found home "$2"
    find "$3" -type f -exec gzip -dcf {} + >blobs; found cache blobs
    engine=$(docker info --format '{{.DockerRootDir}}')
    found engine -s "$engine"/containers "$engine"/image/*/imagedb "$engine"/volumes/mkhere-*/_data/app*`;
  const placesOf = async (text) => (await shell(search, { cwd: out, args: [text, home.home, registry.blobs] })).stdout;
  expect((await placesOf(control)).split("\n")).toEqual(["image", "output", "logs", "home", "cache"]);
  expect(await placesOf(index.token)).toBe("");
});
