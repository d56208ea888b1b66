import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { proxyFor, proxyVariables } from "../../src/network/proxy.js";

const hostWith = (env, platform = "linux") => ({ env, platform, userHome: "/nonexistent" });

test.each([
  ["https://registry.example", "", true],
  ["http://registry.example", "", false],
  ["https://127.0.0.1:5000", "", false],
  ["https://a.registry.example", "other, registry.example", false],
  ["https://registry.example", ".registry.example", false],
  ["https://myregistry.example", "registry.example", true],
  ["https://registry.example:5000", "registry.example:5000", false],
  ["https://192.0.2.7", "192.0.2.0/24", false],
  ["https://[2001:db8::1]", "2001:db8::1", false],
  ["https://registry.example", "*", false],
])("%s with no_proxy=%j goes through HTTPS_PROXY: %s", (url, no_proxy, expected) => {
  const proxy = proxyFor(new URL(url), hostWith({ HTTPS_PROXY: "proxy.example:3128", no_proxy }));
  expect(proxy?.href).toBe(expected ? "http://proxy.example:3128/" : undefined);
});

test.each([
  ["100%", "100%"],
  ["a%zz#/?@b", "a%zz#/?@b"],
  ["a%40b", "a@b"],
])("a proxy's password written as %s is %s", (written, meant) => {
  const proxy = proxyFor(new URL("https://a.example"), hostWith({ https_proxy: `http://me:${written}@proxy:1` }));
  expect([decodeURIComponent(proxy.password), proxy.host]).toEqual([meant, "proxy:1"]);
});

test("Docker's settings serve for each variable that is not set", () => {
  const DOCKER_CONFIG = mkdtempSync(join(tmpdir(), "docker-"));
  onTestFinished(() => rmSync(DOCKER_CONFIG, { recursive: true }));
  const all = { httpProxy: "http://host.docker.internal:1", httpsProxy: "http://a:2", ftpProxy: "http://a:3" };
  const proxies = { default: all, "tcp://far:2376": { httpProxy: "http://far:4" } };
  writeFileSync(join(DOCKER_CONFIG, "config.json"), JSON.stringify({ proxies }));
  const host = hostWith({ DOCKER_CONFIG, HTTPS_PROXY: "http://mine:5", ftp_proxy: "" });
  const { http_proxy, https_proxy, ftp_proxy } = proxyVariables(host, "container");
  expect([http_proxy, https_proxy, ftp_proxy]).toEqual([all.httpProxy, "http://mine:5", undefined]);
  expect(proxyFor(new URL("http://a.example"), host).host).toBe("127.0.0.1:1");
  const far = hostWith({ DOCKER_CONFIG, DOCKER_HOST: "tcp://far:2376" });
  expect(proxyVariables(far, "container").HTTP_PROXY).toBe("http://far:4");
});

test.each([
  ["darwin", "container", "host.docker.internal"],
  ["darwin", "host", "localhost"],
  ["linux", "container", "localhost"],
])("on %s, the %s reaches a proxy on loopback as %s", (platform, place, name) => {
  const variables = proxyVariables(
    hostWith({ http_proxy: "me:x@localhost:1", no_proxy: "localhost" }, platform),
    place,
  );
  expect(variables).toMatchObject({ http_proxy: `http://me:x@${name}:1`, no_proxy: "localhost" });
});
