import { randomBytes } from "node:crypto";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { fingerprint, sha256 } from "../../../src/digest";
import { dockerfileDigest } from "../../../src/root/shared/image.js";
import { docker, removeImagesLabelled, rootSummary, sharedImages } from "../support/images";
import { mkhere, ownHome, scratch, shell, writeFiles } from "../support/mkhere";
import { serve } from "../support/project";
import { startRegistry } from "../support/registry";
import { layoutFor, withBases } from "../support/several-platforms";

const login = { username: "builder", password: `pass:${randomBytes(6).toString("hex")}` };
const DOCKER_LOGIN = 'echo "$3" | docker login --username "$2" --password-stdin "$1"';
const PODMAN_LOGIN = 'echo "$3" | podman login --tls-verify=false --username "$2" --password-stdin "$1"';
let registry, image;

/** The variables of a user who has run this script, and has no other logins. */
async function userAfter(script) {
  const HOME = scratch("user");
  const unset = { DOCKER_AUTH_CONFIG: undefined, REGISTRY_AUTH_FILE: undefined, XDG_CONFIG_HOME: undefined };
  const env = { ...unset, HOME, DOCKER_CONFIG: join(HOME, ".docker"), XDG_RUNTIME_DIR: HOME };
  await shell(script, { env, args: [registry.host, login.username, login.password] });
  return env;
}

/** The image has no programs, so that no toolchain is installed: a call that got it fails at that step. */
async function pullWith(env, ref = image) {
  onTestFinished(() => removeImagesLabelled(`test=${image}`));
  const { exitCode, stderr } = await mkhere(["oscommands", "list", "--flavour=ls", "--image", ref], {
    env: { ...env, MKHERE_HOME: scratch("home"), MKHERE_PULL: "missing" },
    reject: false,
  });
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining(`pulling ${ref}`)]);
  expect(stderr).not.toContain(login.password);
  return { stderr, pulled: (await docker("images", "--quiet", ref)) !== "" };
}

beforeAll(async () => {
  registry = await startRegistry({ login });
  image = `${registry.host}/team/base:1`;
  await userAfter(`${DOCKER_LOGIN} && cd && touch file
    tar -c file | docker import --change 'LABEL test=${image}' - ${image}
    docker push ${image} && docker rmi ${image}`);
});

afterAll(() => registry.stop());

test.each([
  ["docker login", DOCKER_LOGIN],
  ["podman login", PODMAN_LOGIN],
])("a base image is pulled with what `%s` stored", async (_command, script) => {
  expect(await pullWith(await userAfter(script))).toMatchObject({ pulled: true });
});

test("a base image is pulled with the login of a credential helper", async () => {
  const env = await userAfter("true");
  writeFiles(env.HOME, {
    ".docker/config.json": JSON.stringify({ credHelpers: { [registry.host]: "test" } }),
    "docker-credential-test": `#!/bin/sh\necho '${JSON.stringify({ Username: login.username, Secret: login.password })}'\n`,
  });
  chmodSync(join(env.HOME, "docker-credential-test"), 0o755);
  expect(await pullWith({ ...env, PATH: `${env.HOME}:${process.env.PATH}` })).toMatchObject({ pulled: true });
});

test("without a login, the error says how to log in, and why a helper gave none", async () => {
  const env = await userAfter(`mkdir ~/.docker && echo '{"credsStore": "absent"}' >~/.docker/config.json`);
  const { stderr, pulled } = await pullWith(env);
  expect(pulled).toBe(false);
  expect(stderr).toMatch(/pulling without a login: .*docker-credential-absent: it is not on PATH/);
  expect(stderr).toContain(`${registry.host} wants a login`);
  expect(stderr).toContain(`docker login ${registry.host}`);
});

test("a login that is refused is named by its file", async () => {
  const env = await userAfter("true");
  const auth = Buffer.from(`other:${login.password}`).toString("base64");
  writeFiles(env.HOME, { ".docker/config.json": JSON.stringify({ auths: { [registry.host]: { auth } } }) });
  const { stderr } = await pullWith(env);
  expect(stderr).toContain(`${registry.host} refused the login from ${env.HOME}/.docker/config.json`);
  expect(stderr).not.toContain(auth);
});

test("a registry's rate limit is named as such", async () => {
  const limited = await serve((request, response) => {
    const errors = [{ code: "TOOMANYREQUESTS", message: "You have reached your limit" }];
    response.writeHead(request.url === "/v2/" ? 200 : 429, { "Content-Type": "application/json" });
    response.end(JSON.stringify({ errors }));
  });
  onTestFinished(limited.close);
  const { host } = new URL(limited.url);
  const { stderr } = await pullWith(await userAfter("true"), `${host}/base:1`);
  expect(stderr).toContain(`the rate limit of ${host} is reached`);
  expect(stderr).toContain(`raise the limit with \`docker login ${host}\``);
});

test("one --image serves several architectures, and its name stays with the one that the engine had", async () => {
  const ref = `${registry.host}/team/several:1`;
  onTestFinished(() => removeImagesLabelled(`test=${ref}`));
  const env = await userAfter(DOCKER_LOGIN);
  const layout = await layoutFor(["s390x", "riscv64"], ref);
  await execa("skopeo", ["copy", "--all", "--dest-tls-verify=false", `oci:${layout}:base`, `docker://${ref}`], { env });
  const archOf = (name) => docker("inspect", "--format={{.Architecture}}", name);

  const ids = await withBases(ref, { pull: "missing", env }, async (baseFor) => {
    const found = [await baseFor("s390x"), await baseFor("riscv64")];
    await expect(baseFor("ppc64el")).rejects.toThrow(/is for s390x, not ppc64el, and .*no matching manifest/);
    return found;
  });
  expect(await Promise.all([...ids, ref].map(archOf))).toEqual(["s390x", "riscv64", "s390x"]);
  expect(await withBases(ref, { pull: "never", env }, (baseFor) => baseFor("riscv64"))).toBe(ids[1]);
});

// test/slow/engines/newest-docker.test.ts has a new root on a slim base.
test("a root whose toolchain 0.1.0 put directly on a slim base keeps that image when its container is replaced", async () => {
  const slim = `localhost/mkhere-test-${process.pid}:slim`;
  const own = ownHome({ MKHERE_IMAGE: slim });
  const { base, root } = await sharedImages();
  const dockerfile = `FROM ${base}\nRUN echo 'path-exclude /usr/share/man/*' >/etc/dpkg/dpkg.cfg.d/${process.pid}\n`;
  await execa("docker", ["build", "--network=none", "--tag", slim, "-"], { input: dockerfile });
  const digest = sha256((await docker("inspect", "--format={{.Id}}", slim)) + dockerfileDigest());
  const earlier = root.replace(/\w+$/, digest.slice(0, 12));
  await docker("tag", root, earlier);
  onTestFinished(() => own.remove().finally(() => docker("rmi", earlier, slim)));
  // `root list` names a container only for a root that has a folder.
  const name = `mkhere-test-${process.pid}-slim-${fingerprint(slim).slice(0, 6)}-${/:(\w+)-/.exec(root)[1]}`;
  writeFiles(own.home, { [`roots/${name}/root.json`]: "" });
  const { container } = await rootSummary({ env: own.env }, name);
  await docker("create", "--name", container, `--label=mkhere.image=${earlier}`, earlier);

  const { stdout, stderr } = await mkhere(["oscommands", "list", "--flavour=ls"], { env: own.env });
  expect([stdout, stderr]).toEqual([expect.stringContaining("usr/bin/ls"), ""]);
  expect(await docker("inspect", "--format={{.Config.Image}} {{.State.Status}}", container)).toBe(`${earlier} running`);
});

// No test may reach Docker Hub, so a stand-in plays an engine that Docker Hub refuses.
test("Debian's image is pulled with the Docker Hub login, and bootstrapping in its place says why", async () => {
  const pulls = [];
  const engine = await serve(({ url, headers }, response) => {
    if (url === "/_ping") return response.end("OK");
    if (url === "/version") return response.end(JSON.stringify({ Version: "29.0.0", Arch: "amd64" }));
    const pull = url.startsWith("/images/create");
    if (pull) pulls.push([decodeURIComponent(url), JSON.parse(Buffer.from(headers["x-registry-auth"], "base64url"))]);
    response.writeHead(pull ? 500 : 404).end(JSON.stringify({ message: "toomanyrequests: slow down" }));
  });
  onTestFinished(engine.close);
  const serveraddress = "https://index.docker.io/v1/";
  const env = {
    ...(await userAfter("true")),
    DOCKER_AUTH_CONFIG: JSON.stringify({ auths: { [serveraddress]: login } }),
    DOCKER_HOST: engine.url.replace("http", "tcp"),
    MKHERE_HOME: scratch("home"),
    MKHERE_PULL: "missing",
    PATH: "/nowhere",
  };
  const { stderr } = await mkhere(["oscommands", "list", "--flavour=ls"], { env, reject: false });
  expect(pulls).toEqual([
    [
      "/images/create?platform=linux/amd64&fromImage=docker.io/library/debian&tag=trixie-slim",
      { serveraddress, ...login },
    ],
  ]);
  expect(stderr).toMatch(
    /no debian:trixie-slim, and the rate limit of docker.io is reached .*slow down.*: bootstrapping/,
  );
  expect(stderr).toContain("no mmdebstrap to make one");
});
