import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { gunzipSync, gzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, test } from "vitest";
import { sha256 } from "../../../src/digest";
import { freePort } from "../support/daemon";
import { cProject, printing } from "../support/edit-loop";
import { recipeDirectory, shell, treeRecipe } from "../support/mkhere";
import { fresh, project } from "../support/project";
import { beforeRegistry } from "../support/pushing";
import { startRegistry } from "../support/registry";

// To spare making roots again, `forget` stands for a fresh home.
// test/slow/build-cache.test.ts has two real ones.
const name = fresh();
const BUILD = `mkdir -p usr/bin empty; head -c 16 /dev/urandom | od -An -tx1 >random; : >nothing
cp /bin/true usr/bin/a; ln usr/bin/a usr/bin/b; ln -s a usr/bin/c; chown 12:34 usr/bin/a; chmod 4750 usr/bin/a
mkfifo fifo; printf x >"$(printf 'odd\\n\\377')"`;
const { folder, run, write } = project({ [`${name}.sh`]: treeRecipe(BUILD) }, { MKHERE_ISOLATE: "1" });
let registry;
let cache;
beforeAll(async () => {
  registry = await startRegistry();
  cache = `${registry.host}/team/cache`;
});
afterAll(() => registry.stop());

const forget = () => shell(`find "$MKHERE_HOME/roots" -depth -path '*/${name}*' ! -name '*.claim' -delete`);
const exported = async () =>
  (await shell(`mkhere -q --isolate --recipes "$1" ${name} tar -o - | sha256sum`, { args: [folder] })).stdout;
const api = (path, options) => fetch(`http://${registry.host}/v2/team/cache/${path}`, options);
const MANIFEST = "application/vnd.oci.image.manifest.v1+json";

/** Rewrites the entry as a registry's other users could: with right digests. */
async function tamper(part, change) {
  const [tag] = (await (await api("tags/list")).json()).tags;
  const manifest = await (await api(`manifests/${tag}`, { headers: { accept: MANIFEST } })).json();
  const descriptor = part === "config" ? manifest.config : manifest.layers[0];
  const body = Buffer.from(change(Buffer.from(await (await api(`blobs/${descriptor.digest}`)).arrayBuffer())));
  Object.assign(descriptor, { digest: `sha256:${sha256(body)}`, size: body.length });
  const upload = (await api("blobs/uploads/", { method: "POST" })).headers.get("location");
  await fetch(`${upload}&digest=${descriptor.digest}`, { method: "PUT", body });
  const put = { method: "PUT", headers: { "content-type": MANIFEST }, body: JSON.stringify(manifest) };
  expect((await api(`manifests/${tag}`, put)).status).toBe(201);
}

test("a build comes back from the cache with the same export, and no hook runs", async () => {
  expect((await run(`${name} build --cache ${cache}`)).stderr).toContain(`building ${name}`);
  expect((await api("tags/list")).status).toBe(404);
  expect((await run(`${name} build --cache ${cache} --cache-push`)).stderr).toContain(`storing ${name}`);
  const original = await exported();
  await forget();
  const { stderr } = await run(`${name} build check --strict`, { env: { MKHERE_CACHE: cache } });
  expect(stderr).toContain(`taking ${name} from the cache`);
  expect(stderr).not.toContain("building");
  expect(await exported()).toBe(original);
});

test("an incremental build is not stored", async () => {
  const made = await cProject("make", { env: { MKHERE_ISOLATE: "1" } });
  const push = `${made.name} build --cache ${registry.host}/team/incremental --cache-push`;
  await made.run(`${made.name} build`);
  made.edit({ "a.c": printing("two") });
  expect((await made.run(`${push} --incremental`)).stderr).toMatch(/^(?!.*storing).*building/s);
  expect((await made.run(push)).stderr).toMatch(/since it was built with --incremental.*storing/s);
});

test.each([
  [
    "config",
    (bytes) => `${bytes}`.replace('"random"', '"../random"'),
    /"\.\.\/random", which is not a place in a tree/,
  ],
  [
    "layer",
    (bytes) => gzipSync(Buffer.from(gunzipSync(bytes).toString("latin1").replace("\x7fELF", "\x7fFLE"), "latin1")),
    /"usr\/bin\/a" has other bytes/,
  ],
])("an entry with a forged %s is a warning, and the build replaces it", async (part, change, message) => {
  await tamper(part, change);
  await forget();
  const { stderr } = await run(`${name} build --cache ${cache} --cache-push`);
  expect(stderr).toMatch(message);
  expect(stderr).toMatch(/warning: .*building .*storing /s);
});

test("other inputs, and touch, mean a real build", async () => {
  expect((await run(`${name} touch build --cache ${cache}`)).stderr).toContain("since it was touched");
  const epoch = { env: { SOURCE_DATE_EPOCH: "1000" } };
  expect((await run(`${name} build --strict --cache ${cache}`, epoch)).stderr).toContain(`building ${name}`);
});

test("an entry with damaged blobs is repaired by a build with the same bytes, where only some config types are taken", async () => {
  write({ [`${name}.sh`]: treeRecipe("echo same >file; touch -d @1 file") });
  const own = "application/vnd.mkhere.build.v1+json";
  const gitLab = await beforeRegistry(registry, (request, response) => {
    if (request.method !== "PUT" || !request.url.includes("/manifests/")) return false;
    return text(request).then(async (body) => {
      if (JSON.parse(body).config.mediaType === own) return response.writeHead(400).end("unknown media type");
      const put = { method: "PUT", headers: { "content-type": MANIFEST }, body };
      response.writeHead((await fetch(`http://${registry.host}${request.url}`, put)).status).end();
    });
  });
  const build = async (options) => {
    await forget();
    return (await run(`${name} build --cache ${gitLab.host}/team/repaired ${options}`)).stderr;
  };
  await build("--cache-push --strict");
  const uploads = gitLab.seen.flatMap((line) => /^PUT .*digest=sha256%3A(\w+)/.exec(line)?.[1] ?? []);
  expect(uploads).toHaveLength(2);
  for (const digest of uploads) {
    const path = join(registry.blobs, digest.slice(0, 2), digest, "data");
    writeFileSync(path, readFileSync(path).reverse());
  }
  expect(await build("--cache-push")).toMatch(/has other content.*building .*storing /s);
  expect(await build("--strict")).toMatch(/^(?!.*building).*from the cache/s);
});

test("a cache that cannot be reached is a warning, and the package is built", async () => {
  write({ [`${name}.sh`]: treeRecipe("touch other") });
  const { stdout, stderr } = await run(`${name} build list --cache 127.0.0.1:${await freePort()}/cache`);
  expect([stdout, stderr]).toEqual(["other", expect.stringMatching(/warning: .*cannot use the cache 127.0.0.1/)]);
});

test("without isolation the cache is not used, and a warning says so", async () => {
  const shared = fresh();
  const recipes = recipeDirectory({ [`${shared}.sh`]: treeRecipe("touch file") });
  const { stderr } = await shell(`mkhere --recipes "$1" ${shared} build --cache ${cache} --cache-push`, {
    args: [recipes],
  });
  expect(stderr).toMatch(/only isolated builds\n +Pass --isolate/);
});
