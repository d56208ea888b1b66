import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { discoverEngine } from "../../src/engine/discover";
import { SILENT } from "../../src/reporter";

// A stand-in, for what the engines at hand will not do on demand.

/** `answer` gives the body for a request, or undefined for 404. */
async function standIn(answer) {
  const server = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString();
    const reply = answer(request.url, body && JSON.parse(body));
    response.statusCode = reply === undefined ? 404 : 200;
    response.end(typeof reply === "object" ? JSON.stringify(reply) : reply);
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

test("no request names an API version, which a newer engine may refuse", async () => {
  const asked = [];
  const engine = await engineWith((url) => asked.push(url) && { Version: "29.0.0", Arch: "arm64" });
  expect(await engine.describe()).toMatchObject({ product: "Docker 29.0.0", arch: "arm64" });
  await engine.container("root").start();
  expect(asked).toEqual(["/version", "/containers/root/start"]);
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
  await engine.createContainer({ name: "root", image: "image", command: ["true"], labels: {}, mounts });
  expect(created.HostConfig).toEqual({
    AutoRemove: false,
    SecurityOpt: ["label=disable"],
    Mounts: [{ Type: "bind", Source: "/home/a:b", Target: "/dl", ReadOnly: false }],
  });
});

test("a pull that fails after the engine has answered 200 is a failure", async () => {
  const engine = await engineWith(() => '{"status":"Downloading"}\r\n{"error":"no space left on device"}\r\n');
  await expect(engine.pullImage("own/base:1", "linux/amd64", () => {})).rejects.toThrow(
    "the engine could not pull own/base:1: no space left on device",
  );
});

test.each([
  ["a page", "<html>"],
  ["404", undefined],
])("a web server that answers %s is not taken for an engine", async (_what, page) => {
  await expect(standIn(() => page)).rejects.toThrow("what answers there is not a container engine");
});
