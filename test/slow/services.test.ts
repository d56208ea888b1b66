import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { execa } from "execa";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { newPodmanAccount } from "../e2e/support/account";
import { FOREIGN, holdEmulation } from "../e2e/support/emulation";
import { docker, sendImages, sharedImages } from "../e2e/support/images";
import { BIN, mkhere, ownHome, scratch, writeFiles } from "../e2e/support/mkhere";
import { privateDocker } from "../e2e/support/private-docker";
import { fresh, printed } from "../e2e/support/project";
import { healthOf, SERVICE, serviceFolder, startContainer, throwAwayName } from "../e2e/support/service";
import { withTestingPackages } from "./engines/support/debian-testing";

const PROBE = "usr/libexec/mkhere/http-probe";
const EVENTUALLY = { timeout: 120_000, interval: 300 };
let cwd;
beforeAll(async () => {
  cwd = await serviceFolder();
  await mkhere(["osfiles", "--flavour", "/etc/issue", "list"]);
});

/** Returns its path. */
function imageFile(text) {
  const name = `${fresh("web")}.yaml`;
  return join(writeFiles(cwd, { [name]: SERVICE + text }), name);
}

const asking = (path, more = "") => `cmd: [server, 80]\ntest: [{ http: "http://localhost${path}"${more} }]\n`;

describe("a failing test says why", () => {
  test.each([
    [
      asking("/etc/issue"),
      /\/etc\/issue \(base-files\).*the answer is 404.*printed:\n +listening\n +\/etc\/issue: No/s,
    ],
    [asking("/srv/page", ", prints: bye"), /lacks `bye`\n +hello\n/],
    [asking(":81/", ", timeout: 2"), /no answer in 2 s.*listens on port 80:/s],
    [`${asking("/srv/page", ", timeout: 3s")}env: { WARM_UP: 9999 }`, /no answer in 3 s; last, it answered 503/],
    [
      asking("/").replace("[server, 80]", "[sleep, 99]\ncommands: [sleep]").replace(" }", ", timeout: 1 }"),
      /nothing listens/,
    ],
    [asking("/").replace("[server, 80]", "[true]\ncommands: [true]"), /status 0 before.*stay in the foreground/s],
    ["commands: [echo]\ntest: [{ run: echo (a), prints: ^a }]", /did not print `\^a`; it printed:\n +\(a\)/],
    ["commands: [echo]\ntest: [{ run: echo 1+1, prints: 1+1 }]", /That very text is there/],
    ["commands: [sh]\ntest: [{ run: sh -c 'echo a; exit 3', prints: a }]", /failed with status 3/],
  ])("%j", async (text, message) => {
    const { exitCode, stderr } = await mkhere([imageFile(text), "test"], { reject: false });
    expect([exitCode, stderr]).toEqual([1, expect.stringMatching(message)]);
  });
});

test("prints is looked for in all of both outputs", async () => {
  const text = `commands: [sh, seq]\ntest: [{ run: seq 100000, prints: ^7$ }, { run: sh -c 'echo b >&2', prints: b }]`;
  expect((await mkhere([imageFile(text), "test"])).stderr).toMatch(/testing \w+: seq.*testing \w+: sh/s);
});

test("a declared port that is open on loopback alone gets a warning", async () => {
  const file = imageFile(`${asking("/srv/page")}ports: [80]`);
  await mkhere([file, "test", "--strict"]);
  const { stderr } = await mkhere([file, "test", "--cmd", "server 80 127.0.0.1"]);
  expect(stderr).toContain("listens on 80/tcp of its loopback only");
});

const ENGINES = {
  Docker: async () => ({ run: mkhere, client: (...words) => execa("docker", words) }),
  async "a Docker that cannot see the home"() {
    const engine = privateDocker();
    onTestFinished(() => engine.remove());
    await engine.start();
    await sendImages([(await sharedImages()).base], [...engine.client, "load"]);
    const env = { ...engine.env, MKHERE_HOME: join(engine.unseen, "home") };
    const client = (...words) => execa("docker", words, { env });
    return { run: (words, options) => mkhere(words, { ...options, env }), client };
  },
  "rootless Podman": () => rootlessPodman(false),
  "the newest rootless Podman": () => rootlessPodman(true),
};

async function rootlessPodman(isNewest, { withBase = true } = {}) {
  const newer = isNewest ? await withTestingPackages(["podman", "runc", "passt", "nftables"]) : [];
  const user = await newPodmanAccount();
  const [program, ...prefix] = [...newer, ...user.prefix];
  const start = (words, options) => execa(program, [...prefix, ...words], { ...user.options, ...options });
  const client = (...words) => start(["podman", ...words]);
  onTestFinished(() => client("rm", "--all", "--force", "--time=0").finally(user.remove));
  if (withBase) await sendImages([(await sharedImages()).base], [program, ...prefix, "podman", "load"], user.options);
  return { run: (words, options) => start([process.execPath, BIN, ...words], options), client };
}

test.each(Object.keys(ENGINES))("on %s, services are hardened, share a port, and never stay", async (engine) => {
  const { run, client } = await ENGINES[engine]();
  const id = fresh();
  const pattern = String.raw`CapBnd:\s0+\n(.*\n)*NoNewPrivs:\s1`;
  const files = [
    imageFile(`${asking("/proc/self/status", `, prints: '${pattern}'`)}env: { WARM_UP: 15 }\nlabels: { id: ${id} }`),
    imageFile(`${asking("/proc/mounts", ", prints: ' / \\S+ ro,'")}env: { WARM_UP: 15 }\nlabels: { id: ${id} }`),
  ];
  await Promise.all(files.map((file) => run([file, "test"])));
  const services = async (...options) => (await client("ps", "--quiet", `--filter=label=id=${id}`, ...options)).stdout;
  expect(await services("--all")).toBe("");
  const failed = await run([imageFile(asking("/etc/issue")), "test"], { reject: false });
  expect(failed.stderr).toContain("/etc/issue (base-files)");

  const endless = imageFile(`${asking(":81/", ", timeout: 999")}labels: { id: ${id} }`);
  for (const signal of ["SIGINT", "SIGKILL"]) {
    const call = run([endless, "test", "--verbose"], { reject: false, buffer: false });
    await printed(call, "listening");
    const { stdout: network } = await client("inspect", "--format={{.HostConfig.NetworkMode}}", await services());
    call.kill(signal);
    await call;
    if (signal === "SIGINT") expect(await services("--all")).toBe("");
    await expect.poll(services, EVENTUALLY).toBe("");
    const running = async () => (await client("ps", "--no-trunc", "--format={{.ID}} {{.Names}}")).stdout;
    await expect.poll(running, EVENTUALLY).not.toContain(network.replace("container:", ""));
  }
  await run([files[0], "test"]);
  expect(await services("--all")).toBe("");
});

describe("the probe", () => {
  const CHECK = 'healthcheck: { http: "http://localhost/srv/page", interval: 200ms, retries: 1 }\n';

  test("is small, and judges answers as Kubernetes does", async () => {
    const folder = scratch();
    await mkhere([imageFile(`cmd: [server, 80]\n${CHECK}`), "bundle", "-o", folder]);
    const probe = join(folder, "rootfs", PROBE);
    expect(readFileSync(probe).length).toBeLessThan(100_000);
    for (const [answer, status, message, host = "127.0.0.1"] of [
      ["HTTP/1.1 204 No Content\r\n\r\n", 0, "204"],
      ["HTTP/1.0 302 Found\n\n", 0, "302"],
      ["HTTP/1.1 200 OK\r\n\r\n", 0, "200", "::1"],
      ["HTTP/1.1 103 Early Hints\r\nLink: <a>\r\n\r\nHTTP/1.1 500 Oops\r\n\r\n", 1, "500"],
      [`HTTP/1.1 404 ${"long".repeat(9999)}\r\n\r\n`, 1, "404"],
      ["SSH-2.0-OpenSSH_10\r\n", 1, "not HTTP"],
      ["HTTP/1.1 200", 1, "no answer"],
    ]) {
      let request = "";
      // It leaves the connection open.
      const server = createServer((socket) => {
        socket.on("error", () => {});
        socket.once("data", (bytes) => {
          request = String(bytes);
          socket.write(answer);
        });
      });
      await new Promise((listening) => server.listen(0, host, listening));
      const authority = `localhost:${server.address().port}`;
      const { exitCode, stdout } = await execa(probe, [`http://${authority}/a?b`, "2"], { reject: false });
      server.close();
      expect([exitCode, stdout]).toEqual([status, expect.stringContaining(message)]);
      expect(request).toContain(`GET /a?b HTTP/1.1\r\nHost: ${authority}\r\n`);
    }
  });

  test.each([false, true])("is run by Podman (the newest: %s) only if it is named again", async (isNewest) => {
    const { client } = await rootlessPodman(isNewest, { withBase: false });
    const archive = join(scratch(), "image.tar");
    await mkhere([imageFile(`cmd: [server, 8080]\n${CHECK}`), "oci", "-o", archive, "--tag", "localhost/web"]);
    await client("load", "--input", archive);
    const check = async (name, ...options) => {
      await client("run", "--detach", "--name", name, "--pull=never", "--network=none", ...options, "localhost/web");
      return client("healthcheck", "run", name);
    };
    await expect(check("plain")).rejects.toThrow("has no defined healthcheck");
    await check("named", "--health-cmd", JSON.stringify([`/${PROBE}`, "http://localhost:8080/srv/page"]));
    expect((await client("inspect", "--format={{.State.Health.Status}}", "named")).stdout).toBe("healthy");
  });

  test("and the debugging tools are locked, and give the same bytes offline in a new home", async () => {
    const [file, home] = [imageFile(`cmd: [server, 80]\n${CHECK}`), ownHome()];
    onTestFinished(home.remove);
    const [first, second] = [join(scratch(), "a.tar"), join(scratch(), "b.tar")];
    await mkhere([file, "lock", "--debug", "--strict"]);
    expect(readFileSync(file.replace(/yaml$/, "lock"), "utf8")).toMatch(/"busybox-static".*"tcc"/s);
    await mkhere([file, "oci", "--debug", "--locked", "-o", first]);
    await mkhere([file, "have", "--debug", "--locked"], { env: home.env });
    await mkhere([file, "oci", "--debug", "--locked", "--offline", "-o", second], { env: home.env });
    await execa("cmp", [first, second]);
  });

  test("works on the other CPU, and so do an http test and the debugging tools", async () => {
    onTestFinished(await holdEmulation());
    const { arch } = FOREIGN;
    const name = throwAwayName();
    const folder = writeFiles(scratch(), {
      "files/srv/page": "hello",
      "web.yaml": `${SERVICE}${CHECK}${asking("/srv/page").replace("[server, 80]", "[httpd, -f]")}`,
    });
    await mkhere(["web.yaml", "test", "image", "--debug", "--arch", arch, "--tag", name], { cwd: folder });
    await startContainer(name);
    await expect.poll(() => healthOf(name), EVENTUALLY).toBe("healthy");
    // The machine's number in the ELF header.
    expect(await docker("exec", name, "od", "-An", "-j18", "-N1", "-tu1", `/${PROBE}`)).toMatch(
      arch === "arm64" ? "183" : "62",
    );
    await docker("exec", "--user=0", name, "rm", "/srv/page");
    await expect.poll(() => healthOf(name), EVENTUALLY).toBe("unhealthy");
  });
});

test("--debug adds one layer, whose tools scanners see, and changes no other layer and no setting", async () => {
  const file = imageFile("commands: [cat]\n");
  const configOf = async (...flags) => {
    const name = throwAwayName();
    await mkhere([file, "image", "--tag", name, ...flags]);
    return { name, ...JSON.parse(await docker("inspect", name))[0] };
  };
  const [plain, debug] = [await configOf(), await configOf("--debug")];
  expect(debug.RootFS.Layers.slice(0, -1)).toEqual(plain.RootFS.Layers);
  expect(debug.Config).toEqual(plain.Config);
  const script = "cat --version | head -n 1; ps | wc -l; grep ^Package /var/lib/dpkg/status.d/busybox-static";
  const output = await docker(
    "run",
    "--rm",
    "--pull=never",
    "--network=none",
    debug.name,
    "/bin/sh",
    "-c",
    `/usr/bin/${script}`,
  );
  expect(output).toMatch(/GNU coreutils.*\n\d+\nPackage: busybox-static$/);
  expect((await mkhere([file, "sbom", "--debug"])).stdout).toContain("pkg:deb/debian/busybox-static@");
  expect((await mkhere([file, "try", "--debug", "--strict", "--", "sh", "-c", "id -un"])).stdout).toBe("nobody");
});
