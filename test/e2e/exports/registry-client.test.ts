import dns from "node:dns";
import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { Worker } from "node:worker_threads";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { jsonBlob, MEDIA_TYPES } from "../../../src/oci/image/blobs.js";
import { manifestOf } from "../../../src/oci/image/manifest.js";
import { attach } from "../../../src/oci/push/referrers.js";
import { RegistryClient } from "../../../src/registry/client.js";
import { SILENT } from "../../../src/reporter.js";
import { scratch, shell } from "../support/mkhere";
import { beforeRegistry, withLogins } from "../support/pushing";
import { startRegistry } from "../support/registry";

let registry;
beforeAll(async () => {
  registry = await startRegistry();
  return registry.stop;
});

function open(host, { env = {}, ...options } = {}) {
  const logins = withLogins();
  return RegistryClient.open({ registry: host, path: "team/a" }, "push", {
    host: { env: { ...logins, ...env }, platform: "linux", userHome: logins.DOCKER_CONFIG, uid: 0 },
    timeoutSeconds: 60,
    reporter: SILENT,
    signal: new AbortController().signal,
    ...options,
  });
}

test("blobs and manifests come back as they were stored, and a blob is sent once", async () => {
  const [client, config] = [await open(registry.host), jsonBlob(MEDIA_TYPES.config, { stored: 1 })];
  const manifest = manifestOf(config, []);
  expect([await client.putBlob(config), await client.putBlob(config)]).toEqual([true, false]);
  expect(await client.getManifest("stored")).toBeUndefined();
  await client.putManifest(manifest, "stored");
  expect(await client.getManifest("stored")).toMatchObject({ mediaType: manifest.mediaType, digest: manifest.digest });
  expect(`${await client.getBlob(config, buffer)}`).toBe('{"stored":1}');
});

test("content that does not have its digest is an error, and a digest cannot leave the repository", async () => {
  const front = await beforeRegistry(
    registry,
    ({ url }, response) => url.includes("sha256:") && response.end('{"stored":2}'),
  );
  const [client, config] = [await open(front.host), jsonBlob(MEDIA_TYPES.config, { stored: 1 })];
  await expect(client.getBlob(config, buffer)).rejects.toThrow(`has other content as ${config.digest}`);
  await expect(client.getManifest(config.digest)).rejects.toThrow(`has other content as ${config.digest}`);
  await expect(client.hasBlob("../../b/blobs/x")).rejects.toThrow("neither a tag nor a SHA-256 digest");
});

test("the fallback tag keeps other referrers, and is not made where the registry lists them itself", async () => {
  const [first, second] = ["a", "b"].map((name) => ({
    ...jsonBlob(`application/x-${name}`, name),
    title: name,
    platform: "linux/arm/v7",
    identity: name,
  }));
  const [subject, other] = [1, 2].map((number) => manifestOf(jsonBlob(MEDIA_TYPES.config, number), []));
  const client = await open(registry.host);
  for (const artifact of [first, second, first]) await attach(client, subject, artifact);
  const { manifests } = (await client.getManifest(subject.digest.replace(":", "-"))).json;
  expect(manifests[0].annotations).toMatchObject({
    "org.opencontainers.image.title": "a",
    "mkhere.platform": "linux/arm/v7",
  });
  expect(manifests.map(({ artifactType }) => artifactType)).toEqual(["application/x-a", "application/x-b"]);

  let listed = [];
  const front = await beforeRegistry(registry, ({ url }, response) => {
    response.setHeader("OCI-Subject", other.digest);
    return url.includes("/referrers/") && response.end(JSON.stringify({ manifests: listed }));
  });
  await attach(await open(front.host), other, first);
  listed = manifests;
  await attach(await open(front.host), other, first);
  expect(front.seen.filter((line) => line.includes("/manifests/"))).toEqual([expect.stringMatching(/^PUT .*sha256:/)]);
});

test("a registry that stays silent is an error", async () => {
  const front = await beforeRegistry(registry, () => true);
  await expect(open(front.host, { timeoutSeconds: 0.2 })).rejects.toThrow(
    `cannot reach the registry ${front.host}: no answer`,
  );
});

const stored = jsonBlob(MEDIA_TYPES.config, { stored: 1 });
const errorsOf = (error) => JSON.stringify({ errors: [error] });
/** A client whose requests for manifests get this answer. */
async function answered(status, body) {
  const fault = ({ url }, response) =>
    url.includes("/manifests/") && response.writeHead(status, { "retry-after": "0" }).end(body);
  return open((await beforeRegistry(registry, fault)).host);
}

test.each([
  [
    400,
    errorsOf({ code: "MANIFEST_INVALID", detail: "unknown media type" }),
    "400, MANIFEST_INVALID: unknown media type",
  ],
  [400, errorsOf({ message: "no", detail: { limit: 3 } }), '400, no: {"limit":3}'],
  [429, errorsOf({ code: "TOOMANYREQUESTS", message: "rate limit" }), "429, TOOMANYREQUESTS: rate limit (tried 5"],
  [503, "<style>p {}</style><h1>Down\nfor repairs</h1>", "503, Down for repairs (tried 5"],
  [412, errorsOf({ code: "PRECONDITION" }), "is immutable"],
  [401, errorsOf({ code: "IMMUTABLE_TAG" }), "is immutable"],
  [400, errorsOf({ code: "TAG_INVALID", message: "the repository is immutable." }), "is immutable"],
  [401, errorsOf({ code: "UNAUTHORIZED", detail: { tag: "immutable-1" } }), "needs a login"],
  [200, "<h1>Sign in</h1>", "such as a login page"],
])("a manifest that is answered with %i %s is an error with %s", async (status, body, message) => {
  const client = await answered(status, body);
  await expect(client.putManifest(manifestOf(stored, []), "immutable-1")).rejects.toThrow(message);
});

test("403 for a manifest means that there is none, and a login page does not", async () => {
  expect(await (await answered(403, "")).getManifest("a")).toBeUndefined();
  await expect((await answered(200, "<h1>Sign in</h1>")).getManifest("a")).rejects.toThrow("such as a login page");
});

test("the token service gets only the repository's scope, and its refusal is shown", async () => {
  const scopes = [];
  const front = await beforeRegistry(registry, ({ url, headers }, response) => {
    const challenge = `Bearer realm="http://${headers.host}/token",scope="repository:user/image:pull"`;
    if (!url.startsWith("/token")) return response.writeHead(401, { "www-authenticate": challenge }).end();
    scopes.push(...new URLSearchParams(url.split("?")[1]).getAll("scope"));
    return response.writeHead(401).end('{"details":"the token has expired"}');
  });
  await expect((await open(front.host)).checkPush()).rejects.toThrow("(401, the token has expired)");
  expect(scopes).toEqual(["repository:team/a:pull,push"]);
});

test("an answer that trickles is an error", async () => {
  const front = await beforeRegistry(registry, ({ url }, response) => {
    if (!url.includes("/manifests/")) return false;
    const timer = setInterval(() => response.write(" "), 20);
    return response.on("close", () => clearInterval(timer));
  });
  await expect((await open(front.host, { timeoutSeconds: 2 })).getManifest("a")).rejects.toThrow("it sends less than");
});

test("the first of a host's addresses is waited for, if it is slow to connect", async () => {
  // While the server's thread is held and its queue is full, Linux lets a new connection wait.
  const held = new Int32Array(new SharedArrayBuffer(4));
  const program = `const { parentPort, workerData } = require("node:worker_threads");
    const server = require("node:http").createServer((_, response) => response.end());
    server.listen({ host: "127.0.0.1", port: 0, backlog: 1 }, () => {
      parentPort.postMessage(server.address().port);
      Atomics.wait(workerData, 0, 0);
    });`;
  const worker = new Worker(program, { eval: true, workerData: held });
  onTestFinished(() => worker.terminate());
  const [port] = await once(worker, "message");
  const queued = [1, 2].map(() => connect(port, "127.0.0.1").on("error", () => {}));
  await Promise.all(queued.map((socket) => once(socket, "connect")));
  const addresses = ["127.0.0.1", "127.0.0.2"].map((address) => ({ address, family: 4 }));
  const lookup = vi.spyOn(dns, "lookup").mockImplementation((_name, { all }, found) => {
    setTimeout(() => Atomics.notify(held, 0), 400);
    process.nextTick(() => (all ? found(null, addresses) : found(null, "127.0.0.1", 4)));
  });
  onTestFinished(() => lookup.mockRestore());
  await expect(open(`localhost:${port}`)).resolves.toBeInstanceOf(RegistryClient);
  // One for TLS and one for plain HTTP: no attempt was given up and repeated.
  expect(lookup).toHaveBeenCalledTimes(2);
});

/** A proxy that takes every name for the given registry, so that a test can use a name that is not loopback. */
async function proxyTo({ host }) {
  const port = Number(host.split(":")[1]);
  const seen = [];
  const server = createServer().on("connect", (request, socket) => {
    seen.push(`${request.url} ${atob(request.headers["proxy-authorization"].split(" ")[1])}`);
    const far = connect(port, "127.0.0.1", () => socket.write("HTTP/1.1 200 OK\r\n\r\n"));
    socket
      .on("error", () => far.destroy())
      .pipe(far.on("error", () => socket.destroy()))
      .pipe(socket);
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  onTestFinished(() => void server.close());
  return { seen, url: `http://me:p%40ss@127.0.0.1:${server.address().port}` };
}

test("TLS goes through https_proxy, and is verified for the registry's name", async () => {
  const cwd = scratch("certificate");
  await shell(
    `openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=registry \\
      -addext subjectAltName=DNS:registry.test -keyout key.pem -out cert.pem`,
    { cwd },
  );
  const secure = await startRegistry({ tls: { certificate: join(cwd, "cert.pem"), key: join(cwd, "key.pem") } });
  onTestFinished(secure.stop);
  const proxy = await proxyTo(secure);
  const env = { https_proxy: proxy.url, SSL_CERT_FILE: join(cwd, "cert.pem") };
  expect(await (await open("registry.test", { env })).putBlob(jsonBlob("a/b", "proxied"))).toBe(true);
  expect(new Set(proxy.seen)).toEqual(new Set(["registry.test:443 me:p@ss"]));
  await expect(open("other.test", { env })).rejects.toThrow("the certificate is not trusted");
});

test("a registry that is not on loopback gets plain HTTP only with --insecure-registry", async () => {
  const front = await beforeRegistry(registry, (request) => {
    request.url = request.url.replace("http://registry.test", "");
  });
  const env = { https_proxy: (await proxyTo(registry)).url, http_proxy: front.host };
  await expect(open("registry.test", { env })).rejects.toMatchObject({
    remedy: expect.stringContaining("--insecure-registry"),
  });
  expect(front.seen).toEqual([]);
  expect(await (await open("registry.test", { env, insecure: true })).putBlob(jsonBlob("a/b", "plain"))).toBe(true);
});
