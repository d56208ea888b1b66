import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { createServer } from "node:net";
import { Spec, Validation } from "@cyclonedx/cyclonedx-library";
import { execa } from "execa";
import { GenericContainer, Wait } from "testcontainers";
import { describe, expect, onTestFinished, test } from "vitest";
import { mkhere, recipeDirectory, scratch, shell, treeRecipe, writeFiles } from "../support/mkhere";

process.env.TESTCONTAINERS_RYUK_DISABLED = "true";
process.env.TESTCONTAINERS_HOST_OVERRIDE = "localhost";

const TOOLS = { FLAVOUR_oscommands: "sh cat id sleep stat getcap" };
const lines = (output) => output.trim().split("\n");
const run = (script, options = {}) => shell(script, { cwd: scratch("containers"), ...options });

function newTag() {
  const tag = `localhost/mkhere-test:${randomBytes(6).toString("hex")}`;
  onTestFinished(() => execa("docker", ["rmi", "--force", tag], { reject: false }));
  return tag;
}

async function outputOf(image) {
  const container = await image.withNetworkMode("host").withWaitStrategy(Wait.forOneShotStartup()).start();
  const { stdout } = await execa("docker", ["logs", container.getId()]);
  await container.stop();
  return stdout;
}

describe("oci", () => {
  test("is accepted by docker, podman, skopeo and umoci", async () => {
    const tag = newTag();
    const { stdout } = await run(
      `mkhere hello oci --tag "$1" -o image.tar
      docker load --quiet -i image.tar; docker run --rm --pull never --network host "$1"
      podman --root "$PWD/podman" --runroot "$PWD/run" --storage-driver vfs load --quiet -i image.tar
      skopeo inspect --format '{{.Os}}/{{.Architecture}} {{len .Layers}}' oci-archive:image.tar
      docker version --format '{{.Server.Os}}/{{.Server.Arch}} 3'
      mkdir layout; tar -xf image.tar -C layout; umoci unpack --rootless --image "layout:\${1##*:}" unpacked
      test -x unpacked/rootfs/usr/bin/hello`,
      { args: [tag] },
    );
    const [docker, greeting, podman, platform, engine] = lines(stdout);
    expect([docker, podman]).toEqual([`Loaded image: ${tag}`, expect.stringContaining(tag)]);
    expect(greeting).toBe("Hello, world!");
    expect(platform).toBe(engine);
  });

  test("keeps the layer of OS files when the package changes", async () => {
    const build = (more) => ({
      "layered.sh": treeRecipe(`mkdir -p usr/bin; cp /usr/bin/true usr/bin/layered; ${more}`),
    });
    const recipes = recipeDirectory(build(""));
    const layers = async () => {
      const script = `mkhere --recipes "$1" layered build oci -o image.tar; skopeo inspect oci-archive:image.tar`;
      return JSON.parse((await run(script, { args: [recipes] })).stdout).Layers;
    };
    const before = await layers();
    writeFiles(recipes, build("mkdir -p usr/lib sbin var/lib; echo new | tee usr/lib/data sbin/data"));
    const after = await layers();
    // Above Debian's layers are the built files, and the records with the new link sbin.
    expect(after.map((digest, at) => digest === before[at])).toEqual([true, false, false]);
  });

  test("has dpkg's records of the packages in it, and besides only what a container needs", async () => {
    const { stdout } = await run(`
      mkhere hello oci -o image.tar; mkhere hello tar oslibtar -o plain.tar; mkdir layout root
      tar -xf image.tar -C layout; umoci raw unpack --rootless --image layout:latest root/fs >&2
      comm -13 <(tar -tf plain.tar | sed 's|/$||' | sort) <(find root/fs -mindepth 1 -printf '%P\\n' | sort) | xargs
      mkdir admin; cp root/fs/var/lib/dpkg/status.d/libc6 admin/status
      dpkg-query --admindir admin -W -f '\${Package} \${source:Package} \${Status}\\n'`);
    const [added, record] = lines(stdout);
    expect(
      added
        .split(" ")
        .filter(
          (path) => !"var/lib/dpkg/status.d".startsWith(path) && !/status\.d\/|^usr\/share\/doc$|\/doc\/lib/.test(path),
        ),
    ).toEqual(["dev", "etc", "etc/debian_version", "etc/group", "etc/os-release", "etc/passwd", "proc", "sys", "tmp"]);
    expect(record).toBe("libc6 glibc install ok installed");
  });

  test.each([
    ["oci -o out --entrypoint helo", 1, "Did you mean hello?"],
    ["bundle -o out --entrypoint /bin/missing", 1, "is not in the export"],
    ["oci -o out --tag Hello", 2, "lower case"],
    ["bundle -o .", 1, "already holds mine"],
  ])("%s is refused before anything is written", async (words, exitCode, message) => {
    const cwd = writeFiles(scratch("refused"), { mine: "" });
    const result = await mkhere(["hello", ...words.split(" ")], { cwd, reject: false });
    expect(result).toMatchObject({ exitCode, stderr: expect.stringContaining(message) });
    expect(readdirSync(cwd)).toEqual(["mine"]);
  });
});

describe("image", () => {
  test("starts the target's program by default", async () => {
    const tag = newTag();
    await mkhere(["hello", "image", "--tag", tag]);
    expect(await outputOf(new GenericContainer(tag))).toBe("Hello, world!");
  });

  test("keeps capabilities, and runs as the user, in the folder and with the variables given", async () => {
    const tag = newTag();
    const recipes = recipeDirectory({ "capable.sh": treeRecipe("cp /usr/bin/true ping; setcap cap_net_raw+ep ping") });
    const script = "getcap /ping; id; pwd; echo $GREETING >/tmp/file; cat /tmp/file";
    const process = [
      "--entrypoint",
      "sh -c",
      "--cmd",
      JSON.stringify([script]),
      "--user",
      "app",
      "--workdir",
      "/srv",
      "--env",
      "GREETING=a b",
    ];
    await mkhere(["--recipes", recipes, "capable,oscommands", "build", "image", "--tag", tag, ...process], {
      env: TOOLS,
    });
    expect(lines(await outputOf(new GenericContainer(tag)))).toEqual([
      "/ping cap_net_raw=ep",
      "uid=1000(app) gid=1000(app) groups=1000(app)",
      "/srv",
      "a b",
    ]);
  });

  test("holds a real server, which answers on loopback", async () => {
    const tag = newTag();
    const probe = createServer().listen(0, "127.0.0.1");
    await once(probe, "listening");
    const { port } = probe.address();
    probe.close();
    const added = writeFiles(scratch("site"), { "www/index.html": "served from the export" });
    const server = `busybox sh -c 'busybox httpd -p 127.0.0.1:${port} -h /www && echo listening && exec busybox sleep 600'`;
    const options = ["--tag", tag, "--add", added, "--user", "www-data", "--entrypoint", server];
    await mkhere(["ospackages", "build", "image", ...options], { env: { FLAVOUR_ospackages: "busybox" } });
    const container = await new GenericContainer(tag)
      .withNetworkMode("host")
      .withWaitStrategy(Wait.forLogMessage("listening"))
      .start();
    try {
      expect(await (await fetch(`http://127.0.0.1:${port}/`)).text()).toBe("served from the export");
    } finally {
      await container.stop();
    }
  });
});

test("runc starts a bundle, which can be made again", async () => {
  const script = `mkhere hello bundle -o bundle; mkhere hello bundle -o bundle --cmd 'hello --greeting=again'
    runc --root "$PWD/state" run --bundle bundle "mkhere-test-$$"`;
  expect((await run(script)).stdout).toBe("again");
});

describe("try", () => {
  const trying = (script, options = {}) =>
    mkhere(["-q", "oscommands", "try", "--", "sh", "-c", script], { env: TOOLS, reject: false, ...options });
  /** The containers that carry the process's id in their name. */
  const leftBy = async ({ pid }) => {
    const { stdout } = await shell("docker ps -a --format '{{.Names}}'");
    return lines(stdout).filter((name) => name.includes("mkhere-try") && name.includes(`-${pid}-`));
  };

  test("passes input, output and status through, and leaves no container", async () => {
    const input = randomBytes(3_000_000).toString("hex");
    const running = trying("cat; echo complaint >&2; exit 7", { input });
    const { stdout, stderr, exitCode } = await running;
    expect({ same: stdout === input, stderr, exitCode }).toEqual({ same: true, stderr: "complaint", exitCode: 7 });
    expect(await leftBy(running)).toEqual([]);
  });

  test("has only the export", async () => {
    expect(await trying("ls")).toMatchObject({ exitCode: 127, stderr: expect.stringContaining("ls: not found") });
    expect((await mkhere(["hello", "try"])).stdout).toBe("Hello, world!");
    const missing = await mkhere(["hello", "try", "--", "sh"], { reject: false });
    expect(missing).toMatchObject({
      exitCode: 1,
      stderr: expect.stringContaining("the command sh is not in the export"),
    });
  });

  test.each([
    [
      "reaches a program that handles it",
      "trap 'echo caught; exit 9' INT; echo ready; while :; do sleep 0.1; done",
      9,
      "ready\ncaught",
    ],
    ["ends a program that does not", "echo ready; exec sleep 600", 130, "ready"],
  ])("Ctrl-C %s", async (_what, script, exitCode, stdout) => {
    const running = trying(script);
    await once(running.stdout, "data");
    expect(await leftBy(running)).not.toEqual([]);
    running.kill("SIGINT");
    expect(await running).toMatchObject({ exitCode, stdout });
    expect(await leftBy(running)).toEqual([]);
  });

  test("that was killed is cleared up by the next", async () => {
    const running = trying("echo ready; exec sleep 600");
    await once(running.stdout, "data");
    expect(await leftBy(running)).toHaveLength(1);
    running.kill("SIGKILL");
    await running;
    expect((await trying("true")).exitCode).toBe(0);
    expect(await leftBy(running)).toEqual([]);
  });
});

test("sbom is valid CycloneDX, and gives every exported file an origin", async () => {
  const { stdout } = await mkhere(["hello", "sbom"]);
  expect(await new Validation.JsonStrictValidator(Spec.Version.v1dot6).validate(stdout)).toBeNull();
  const { components } = JSON.parse(stdout);
  const originOf = new Map(
    components.flatMap(({ evidence, purl }) => evidence?.occurrences.map(({ location }) => [location, purl]) ?? []),
  );
  const exported = lines((await run("mkhere hello tar oslibtar 4>&1 | tar -t")).stdout).filter(
    (name) => !name.endsWith("/"),
  );
  expect([...originOf.keys()].sort()).toEqual(exported.map((name) => `/${name}`).sort());
  expect(originOf.get("/usr/bin/hello")).toMatch(/^pkg:deb\/debian\/hello@2\..*arch=source/);
  expect([...originOf].find(([path]) => path.endsWith("/libc.so.6"))[1]).toMatch(/^pkg:deb\/debian\/libc6@2\./);
});
