import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, onTestFinished, test } from "vitest";
import { CHECKOUT, scratch, shell } from "../support/mkhere";
import { serve } from "../support/project";

const SMALL = gzipSync("usr/bin/small utils/small\n");

test.each([
  ["is missing", (response) => response.writeHead(404).end(), true],
  ["is refused for now", (response) => response.writeHead(503).end(), false],
  ["times out", () => {}, false],
  ["is cut short", (response) => response.end(SMALL.subarray(0, 20)), false],
])("only a missing Contents file is left out of the index: one that %s", async (_, answer, isUsed) => {
  const mirror = await serve(({ url }, response) => (url.includes("-all") ? response.end(SMALL) : answer(response)));
  onTestFinished(mirror.close);
  const cwd = scratch("index");
  const program = readFileSync(join(CHECKOUT, "images/programs/file-index.sh"), "utf8").replace("/var/cache/", "./");
  const script = `echo 'Acquire::Retries "0";' >apt.conf
    apt-get() { echo ${mirror.url}/main/Contents-amd64.gz; }
    set +e
    ${program}`;
  const env = { MKHERE_TIMEOUT: "1", APT_CONFIG: join(cwd, "apt.conf"), http_proxy: "" };
  const { exitCode, stdout } = await shell(script, { cwd, env, reject: false });
  expect([exitCode, stdout]).toEqual(isUsed ? [0, "usr/bin/small utils/small"] : [1, ""]);
  expect(existsSync(join(cwd, "mkhere/command-index"))).toBe(isUsed);
});
