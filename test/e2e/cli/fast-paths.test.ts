import { randomBytes } from "node:crypto";
import { execa } from "execa";
import { afterAll, expect, test } from "vitest";
import { ownHome, scratch, treeRecipe } from "../support/mkhere";
import { project } from "../support/project";

const { env, remove } = ownHome();
afterAll(remove);

/** Stands in front of the root's tar, and notes who started it and where it writes. */
const SPY = `cat >/usr/local/bin/tar <<'END'
#!/bin/bash
[[ $* != *--hard-dereference* ]] || echo "$(tr -d '\\0' </proc/$PPID/cmdline | head -c 12 | tr '\\n' ' ') $(readlink /proc/$$/fd/1)" >>/root/tar-calls
exec /usr/bin/tar "$@"
END
chmod +x /usr/local/bin/tar; : >/root/tar-calls`;

function pipeOf(call) {
  if (!call.startsWith("mkhere-agent")) return "exec";
  return call.includes(" /.mkhere/pipes/") ? "fifo" : "agent";
}

// A small export comes through the agent, a big one through a FIFO, and with volumes through the exec's output.
test("each of the three pipes out of the container gives the same bytes", async () => {
  const noise = randomBytes(700_001);
  const files =
    'cp "$(dirname "$0")/noise" .; ln noise twin; : >empty; for n in $(seq 300); do seq $n >small$n; done; seq 2000000 >zz-big';
  const { run } = project({ "piped.sh": treeRecipe(files), noise }, env);
  const cwd = scratch();
  const pipesOf = async (words, storage) => {
    await run(`shell --storage ${storage}`, { input: SPY });
    await run(`piped cpio ${words} --storage ${storage}`, { cwd });
    const { stdout } = await run(`shell --storage ${storage}`, { input: "cat /root/tar-calls" });
    return stdout.split("\n").filter(Boolean).map(pipeOf);
  };
  await run("piped build --storage bind");
  expect(await pipesOf("-o agent --exclude zz-big", "bind")).toEqual(["agent"]);
  expect(await pipesOf("-o fifo", "bind")).toEqual(["fifo"]);
  expect(await pipesOf("-o exec", "volume")).toEqual(["exec"]);
  await execa("cmp", ["fifo", "exec"], { cwd });
  const unpacked = async (archive) =>
    (await execa("bsdtar", ["-xOf", archive, "--exclude", "zz-big"], { cwd, encoding: "hex" })).stdout;
  const [small, large] = [await unpacked("agent"), await unpacked("fifo")];
  expect({ hasNoise: small.includes(noise.toString("hex")), same: small === large }).toEqual({
    hasNoise: true,
    same: true,
  });
});
