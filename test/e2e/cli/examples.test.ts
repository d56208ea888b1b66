import { join } from "node:path";
import { expect, test } from "vitest";
import { CHECKOUT, mkhere } from "../support/mkhere";

// test/slow/ssh-initramfs.test.ts has the fourth example.
const run = (file, words, options) => mkhere([join(CHECKOUT, "examples", file), "--strict", ...words], options);

test("the web server passes its test, and serves its page as www-data", async () => {
  expect((await run("web/web.yaml", ["build", "test"])).stderr).toContain("testing web: nginx");
  const server = run("web/web.yaml", ["try", "--network", "host"], { reject: false });
  const page = () => fetch("http://127.0.0.1:8080/").then((response) => response.text(), String);
  try {
    await expect.poll(page, { timeout: 240_000, interval: 200 }).toContain("little more than nginx");
  } finally {
    server.kill();
    await server;
  }
});

test("the Python application passes its test, and counts words", async () => {
  const { stdout, stderr } = await run("script/wordcount.yaml", ["build", "test", "try"], { input: "a b a" });
  expect([stdout, stderr]).toEqual(["a: 2\nb: 1", expect.stringContaining("testing wordcount: python3")]);
});

test("the C program is built, passes its test, and sums its input", async () => {
  const { stdout, stderr } = await run("c/checksum.yaml", ["build", "test", "try"], { input: "123456789" });
  expect([stdout, stderr]).toEqual(["cbf43926", expect.stringContaining("testing checksum: checksum")]);
});
