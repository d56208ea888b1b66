import { describe, expect, test, vi } from "vitest";
import { missedFiles } from "../../../src/trace/failure/missed.js";
import { uninstalledFiles } from "../../../src/trace/failure/uninstalled.js";
import { ProcessTree } from "../../../src/trace/log/processes.js";
import { memoryFiles } from "../../support/memory-files.js";

const files = memoryFiles({ "/etc/services": "", "/usr/share/tool/table": "" });
const hex = (text) => `"${Buffer.from(text).toString("hex").replace(/../g, "\\x$&")}"`;

/** A run that opens these paths, in vain where one starts with `!`. */
async function run(paths, output, status = 1) {
  const open = (path) => `open(${hex(path.replace("!", ""))}, O_RDONLY) = ${path[0] === "!" ? "-1 ENOENT" : 3}`;
  const lines = [`execve(${hex("/bin/tool")}, 0x1, 0x2) = 0`, ...paths.map(open), `+++ exited with ${status} +++`];
  const { executions } = await ProcessTree.read([Buffer.from(lines.map((line) => `1 ${line}\n`).join(""))], "/");
  return { executions, output, isExported: () => false };
}

describe("a file of the build root that was missed", () => {
  const wentOn = ["!/etc/services", "/usr/lib/tool/next"];
  test.each([
    ["counts if the program failed right after", ["!/etc/services", "/proc/self/maps"], "", 1, true],
    ["does not count if the program succeeded", ["!/etc/services"], "", 0, false],
    ["does not count if the program went on", wentOn, "undefined function", 1, false],
    ["counts if the output names it", wentOn, "cannot read services.", 1, true],
    ["counts if the output is about it", wentOn, "Servname not supported", 1, true],
  ])("%s", async (_, paths, output, status, counts) => {
    const missed = await missedFiles(await run(paths, output, status), { files, base: "", origin: { kind: "os" } });
    expect(missed.map(({ path }) => path)).toEqual(counts ? ["/etc/services"] : []);
  });
});

describe("Debian's file index", () => {
  const index = new Map([
    ["/usr/bin/jq", ["jq"]],
    ["/usr/lib/erlang/lib/crypto-5/ebin/crypto.beam", ["erlang-crypto"]],
    ["/usr/lib/other/crypto.beam", ["other"]],
    ["/usr/lib/python3/dist-packages/yaml/__init__.py", ["python3-yaml"]],
    ["/usr/share/app/vendor/yaml/__init__.py", ["app"]],
  ]);

  test.each([
    ["jq", ["!/usr/local/bin/jq", "!/usr/bin/jq"], "sh: 1: jq: not found"],
    ["erlang-crypto", ["/usr/lib/erlang/lib/kernel/ebin/code.beam", "!/crypto.beam"], "{undef,[{crypto,hash"],
    ["python3-yaml", ["!/usr/lib/python3/dist-packages"], "No module named 'yaml'"],
  ])("gives %s", async (name, paths, output) => {
    const found = await uninstalledFiles(await run(paths, output), { files, fileIndex: async () => index });
    expect(found.flatMap(({ packages }) => packages)).toEqual([name]);
  });

  test("is not fetched for what the output does not name, or for the user's own files", async () => {
    const fileIndex = vi.fn();
    const failed = await run(["!/usr/bin/jq", "!/srv/app.conf"], "cannot open app.conf");
    expect(await uninstalledFiles(failed, { files, fileIndex })).toEqual([]);
    expect(fileIndex).not.toHaveBeenCalled();
  });
});
