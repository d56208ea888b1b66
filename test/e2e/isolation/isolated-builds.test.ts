import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import { docker } from "../support/images";
import { HOME, mkhere, scratch, treeRecipe } from "../support/mkhere";
import { fresh, printed, project, serve } from "../support/project";

const ISOLATED = { MKHERE_ISOLATE: "1" };
const source = 'do_update() { echo source >"$DIR_SRC/file"; echo download >"$DIR_FETCH/file"; }';

describe.each(["bind", "volume"])("with %s storage", (storage) => {
  const [base, top, bystander] = [fresh("base"), fresh("top"), fresh("bystander")];
  const look = `for folder in src dl build tree; do echo $(ls /$folder) >$folder; done
command -v ed >ed; ls /etc/left-behind >left-behind 2>&1 || true; cat /tree/${base}/file >dependency
touch /etc/left-behind "$DIR_BUILD/object"; echo spoilt >/tree/${base}/file`;
  const subject = project(
    {
      [`${base}.sh`]: treeRecipe(
        "echo built >file; touch /etc/left-behind",
        `OS_DEPENDENCIES=ed; default_VERSION 1\n${source}`,
      ),
      [`${bystander}.sh`]: treeRecipe("! command -v ed >ed", source),
      [`${top}.sh`]: treeRecipe(
        look,
        `DEPENDENCIES=${base}\n${source}\ndo_test() { ls "$DIR_BUILD/object" && [ ! -e /etc/left-behind ] && grep built /tree/${base}/file; }`,
      ),
    },
    { ...ISOLATED, MKHERE_STORAGE: storage },
  );

  test("a recipe sees its own folders, its dependencies' trees and packages, and nothing that a hook left", async () => {
    await subject.run(`${bystander},${top} build`);
    const read = await subject.installed(`${top},${base}`);
    expect(["src", "dl", "build", "tree", "ed", "dependency", "file"].map(read)).toEqual([
      ...[top, top, top, `${base} ${base}-1 ${top}`],
      ...["/usr/bin/ed", "built", "built"],
    ]);
    expect(read("left-behind")).toContain("No such file");
    expect((await subject.run(`${top} test`)).stderr).not.toContain("building");
  });

  test("an up-to-date build needs no engine", async () => {
    const env = { DOCKER_HOST: `unix://${join(scratch(), "none.sock")}` };
    const arch = (await docker("version", "--format", "{{.Server.Arch}}")).trim();
    expect((await subject.run(`${top} build check --arch ${arch}`, { env })).stderr).toContain("is up to date");
  });
});

describe("the network", async () => {
  let requests = 0;
  const server = await serve((_, response) => response.end(`${++requests}`));
  afterAll(server.close);
  const fetching = (more) => treeRecipe(`wget --no-proxy -O file ${server.url}`, more);
  const [without, declared] = [fresh(), fresh()];
  const files = { [`${without}.sh`]: fetching(""), [`${declared}.sh`]: fetching("NEEDS_NETWORK=yes") };
  const subject = project(files, { ...ISOLATED, MKHERE_NETWORK: "host" });

  test("is absent, and the failure says so", async () => {
    const { exitCode, stderr } = await subject.attempt(`${without} build`);
    expect([exitCode, stderr, requests]).toEqual([1, expect.stringContaining("set NEEDS_NETWORK=yes"), 0]);
  });

  test("is there for a recipe that declares it", async () => {
    await subject.run(`${declared} build`);
    expect((await subject.installed(declared))("file")).toBe("1");
  });
});

test("OS targets export only what the call names, whatever ran before, and with no toolchain", async () => {
  const list = async (targets, env) =>
    (await mkhere([targets, "list"], { env: { ...ISOLATED, ...env } })).stdout.split("\n");
  const FLAVOUR_oscommands = "e[d] gc[c] sed";
  expect(await list("oscommands,ospackages", { FLAVOUR_oscommands, FLAVOUR_ospackages: "ed" })).toContain("usr/bin/ed");
  expect(await list("oscommands", { FLAVOUR_oscommands })).toEqual(["usr/bin/sed"]);
});

test("programs that are installed already need no engine to build", async () => {
  const arch = await docker("version", "--format", "{{.Server.Arch}}");
  const build = (env) =>
    mkhere(["osprograms", "--flavour=ed", `--arch=${arch}`, "build", "check"], { env: { ...ISOLATED, ...env } });
  await build();
  expect((await build({ DOCKER_HOST: `unix://${join(scratch(), "none.sock")}` })).stderr).toContain("is up to date");
});

test("an unknown package is named, with the nearest match", async () => {
  const { exitCode, stderr } = await mkhere(["ospackages", "osdepend", "--flavour", "socatt"], {
    env: ISOLATED,
    reject: false,
  });
  expect([exitCode, stderr]).toEqual([1, expect.stringMatching(/there is no OS package socatt.*Did you mean socat/s)]);
});

// test/slow/isolation has the other signals and phases.
test("SIGINT during a build leaves no container, and no build", async () => {
  const name = fresh();
  const subject = project({ [`${name}.sh`]: treeRecipe("touch half; echo waiting; sleep 600") }, ISOLATED);
  const containers = () => docker("ps", "--all", "--quiet", "--filter", `volume=${join(HOME, "dl", name)}`);
  const call = subject.attempt(`${name} build -v`, { forceKillAfterDelay: false });
  await printed(call, "| waiting");
  expect(await containers()).not.toBe("");
  call.kill("SIGINT");
  expect((await call).exitCode).toBe(130);
  expect(await containers()).toBe("");
  expect((await subject.attempt(`${name} list`)).stderr).toContain("it has not been built");
});

test("init --isolate writes it down, and keeps the other keys", async () => {
  const { folder } = project({ "mkhere.json": '{"suite": "trixie"}' });
  await mkhere(["init", "--isolate", folder]);
  expect(JSON.parse(readFileSync(join(folder, "mkhere.json"), "utf8"))).toEqual({ suite: "trixie", isolate: true });
});
