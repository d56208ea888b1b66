import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { discoverEngine } from "../../src/engine/discover";
import { SILENT } from "../../src/reporter";

// A stand-in, for what the engines at hand will not do on demand.

/** `answer` gives the body for a request, a status, or undefined for 404. */
async function standIn(answer) {
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const reply = answer(request.url, body && JSON.parse(body));
    response.statusCode = typeof reply === "number" ? reply : reply === undefined ? 404 : 200;
    response.setHeader("Api-Version", "1.52");
    response.end(typeof reply === "object" ? JSON.stringify(reply) : `${reply ?? ""}`);
  });
  server.on("upgrade", (_request, socket) =>
    socket.resume().end("HTTP/1.1 101 UPGRADED\r\nConnection: Upgrade\r\nUpgrade: tcp\r\n\r\n"),
  );
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  onTestFinished(() => server.close().closeAllConnections());
  const env = { DOCKER_HOST: `tcp://127.0.0.1:${server.address().port}` };
  const host = { env, platform: "linux", userHome: "/nowhere", uid: 1000 };
  return discoverEngine(host, SILENT, new AbortController().signal);
}

const engineWith = (answer) => standIn((url, body) => (url === "/_ping" ? "OK" : answer(url, body)));

test("requests name the engine's own API version, since a newer engine refuses old ones", async () => {
  const asked = [];
  const engine = await engineWith((url) => asked.push(url) && { Version: "29.0.0", Arch: "arm64" });
  expect(await engine.describe()).toMatchObject({ product: "Docker 29.0.0", arch: "arm64" });
  await engine.container("root").start();
  expect(asked).toEqual(["/v1.52/version", "/v1.52/containers/root/start"]);
});

test("an exec whose output has ended is asked until it has a real status", async () => {
  const states = [
    { Running: true, ExitCode: 0 },
    { Running: false, ExitCode: null },
    { Running: false, ExitCode: 3 },
  ];
  const engine = await engineWith((url) => (url.endsWith("/exec") ? { Id: "step" } : states.shift()));
  const execution = await engine.container("root").execute(["false"]);
  await execution.socket.toArray();
  expect(await execution.status()).toBe(3);
});

test("under SELinux a container is not confined by label, and the user's files are not relabelled", async () => {
  let created;
  const engine = await engineWith((_url, body) => {
    created = body;
    return { Id: "root" };
  });
  const mounts = [{ type: "bind", source: "/home/a:b", target: "/dl" }];
  await engine.createContainer({ name: "root", image: "image", arch: "amd64", command: ["true"], labels: {}, mounts });
  expect(created.HostConfig).toEqual({
    AutoRemove: false,
    PidsLimit: 16_384,
    SecurityOpt: ["label=disable"],
    Mounts: [{ Type: "bind", Source: "/home/a:b", Target: "/dl", ReadOnly: false }],
  });
});

test("a container's options go in the body alone, since a proxy may refuse a long URL, and its platform is named", async () => {
  const urls = [];
  const engine = await engineWith((url) => urls.push(url) && { Id: "root" });
  await engine.createContainer({ name: "root", image: "image", arch: "armhf", command: ["x"], labels: {}, mounts: [] });
  expect(urls.slice(-1)).toEqual(["/v1.52/containers/create?name=root&platform=linux%2Farm%2Fv7"]);
});

test.each(['{"error":"no space"}', '{"errorDetail":{"message":"no space"}}'])(
  "a pull that answers 200 and then %s is a failure",
  async (failure) => {
    const progress = '{"id":"a1","status":"Downloading","progressDetail":{"current":500,"total":2000}}';
    const engine = await engineWith(() => `${progress}\r\n${failure}\r\n`);
    const lines = [];
    await expect(
      engine.pullImage({ ref: "own/base:1", platform: "linux/amd64" }, (line) => lines.push(line)),
    ).rejects.toThrow("the engine could not pull own/base:1: no space");
    expect(lines).toEqual(["a1 Downloading 500 B of 2 kB"]);
  },
);

test.each(["dead", "removing"])(
  "a container that is %s counts as lost, and its removal is waited for",
  async (Status) => {
    let inspections = 3;
    const engine = await engineWith((url) => {
      if (!url.includes("/json")) return 409;
      return inspections-- > 0 ? { Id: "root", State: { Status }, Config: {} } : undefined;
    });
    expect((await engine.container("root").inspect()).status).toBe("lost");
    await engine.container("root").remove();
    expect(inspections).toBe(-1);
  },
);

test.each([
  ["a page", "<html>"],
  ["404", undefined],
])("a web server that answers %s is not mistaken for an engine", async (_what, page) => {
  await expect(standIn(() => page)).rejects.toThrow("what answers there is not a container engine");
});
