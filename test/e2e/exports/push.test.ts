import { chmodSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { newCertificates } from "../support/certificates";
import { freePort } from "../support/daemon";
import { mkhere, recipeDirectory, scratch, shell, treeRecipe, writeFiles } from "../support/mkhere";
import { fresh, serve } from "../support/project";
import { beforeRegistry, LOGIN, manifestAt, push, storedLogin, withLogins } from "../support/pushing";
import { startRegistry } from "../support/registry";
import { startTokenServer } from "../support/token-server";

const failure = (text) => ({ exitCode: 1, stdout: "", stderr: expect.stringContaining(text) });
const digestOf = ({ stdout, stderr }) => /@(sha256:[\da-f]{64})$/.exec(stdout)?.[1] ?? expect.fail(stderr);
const isUpload = ({ method, url }) => method === "PUT" && url.includes("/blobs/uploads/");

let registry;
let env;
const loginsFor = (host) => withLogins({ auths: { [host]: storedLogin() } });
beforeAll(async () => {
  registry = await startRegistry({ login: LOGIN });
  env = loginsFor(registry.host);
  return registry.stop;
});

describe("with a Basic login", () => {
  test("Docker pulls and runs what was pushed, and the SBOM is its referrer", async () => {
    const name = `${registry.host}/team/hello`;
    const pushed = await push(`${name}:1`, env);
    const digest = digestOf(pushed);
    expect(pushed.stdout).toBe(`${name}:1@${digest}`);
    onTestFinished(() => execa("docker", ["rmi", pushed.stdout], { reject: false }));
    const script = 'docker pull -q "$1" >&2; docker run --rm --pull never --network none "$1"';
    expect((await shell(script, { args: [pushed.stdout], env })).stdout).toBe("Hello, world!");

    expect(digestOf(await push(`${name}:1`, env))).toBe(digest);
    const { manifests } = await manifestAt(`${name}:${digest.replace(":", "-")}`, env);
    expect(manifests).toMatchObject([{ artifactType: "application/vnd.cyclonedx+json" }]);
    const { subject, layers } = await manifestAt(`${name}@${manifests[0].digest}`, env);
    expect(subject.digest).toBe(digest);
    const headers = { authorization: `Basic ${storedLogin().auth}` };
    const sbom = await (
      await fetch(`http://${registry.host}/v2/team/hello/blobs/${layers[0].digest}`, { headers })
    ).json();
    expect(sbom).toEqual(JSON.parse((await mkhere(["hello", "sbom", "--tag", `${name}:1`])).stdout));
  });

  test("Podman pulls layers in zstd, and the login can come from a credential helper", async () => {
    const helper = `#!/bin/sh\necho '${JSON.stringify({ Username: LOGIN.username, Secret: LOGIN.password })}'\n`;
    const viaHelper = withLogins({ credsStore: "test" }, { "docker-credential-test": helper });
    chmodSync(join(viaHelper.DOCKER_CONFIG, "docker-credential-test"), 0o755);
    const tag = `${registry.host}/team/zstd:1`;
    digestOf(
      await push(
        tag,
        { ...viaHelper, PATH: `${viaHelper.DOCKER_CONFIG}:${process.env.PATH}` },
        "--compression",
        "zstd",
      ),
    );
    expect((await manifestAt(tag, env)).layers[0].mediaType).toBe("application/vnd.oci.image.layer.v1.tar+zstd");
    const script = `podman() { command podman --root "$PWD/root" --runroot "$PWD/run" --storage-driver vfs "$@"; }
      podman pull -q --tls-verify=false "$1" >&2; chroot "$(podman image mount "$1")" hello; podman image unmount "$1" >&2`;
    expect((await shell(script, { args: [tag], env, cwd: scratch("podman") })).stdout).toBe("Hello, world!");
  });

  test("after one file has changed, only its layer is sent", async () => {
    const front = await beforeRegistry(registry, () => false);
    const [tag, logins] = [`${front.host}/team/changed:1`, loginsFor(front.host)];
    digestOf(await push(tag, logins, "--add", writeFiles(scratch(), { note: "before" })));
    front.seen.length = 0;
    digestOf(await push(tag, logins, "--add", writeFiles(scratch(), { note: "after" })));
    const sent = decodeURIComponent(front.seen.filter((line) => line.startsWith("PUT")).join());
    const { layers } = await manifestAt(tag, logins);
    // Debian's files, built files, added files, records.
    expect(layers.map(({ digest }) => sent.includes(digest))).toEqual([false, false, true, false]);
  });

  test("a wrong login, no login, a closed port and a web server are errors before the build", async () => {
    const name = fresh();
    const recipes = recipeDirectory({ [`${name}.sh`]: treeRecipe("touch file") });
    const attempt = (host, logins) =>
      mkhere(["--recipes", recipes, name, "build", "push", "--tag", `${host}/a`], { env: logins, reject: false });
    const wrong = await attempt(registry.host, withLogins({ auths: { [registry.host]: storedLogin("wr0ng") } }));
    expect(wrong).toMatchObject(failure(`the registry ${registry.host} does not accept the login from`));
    expect(wrong.stderr).toContain(`docker login ${registry.host}`);
    expect(await attempt(registry.host, withLogins())).toMatchObject(failure("needs a login to push to a"));
    const closed = `127.0.0.1:${await freePort()}`;
    expect(await attempt(closed, env)).toMatchObject(failure(`cannot reach the registry ${closed}`));
    const web = await beforeRegistry(registry, (_request, response) => response.writeHead(404).end());
    expect(await attempt(web.host, env)).toMatchObject(failure("is not an image registry"));
    expect(await mkhere(["--recipes", recipes, name, "list"], { reject: false })).toMatchObject(failure("build"));
  });

  test("push without --tag is wrong usage", async () => {
    expect(await mkhere(["hello", "push"], { reject: false })).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining("--tag"),
    });
  });
});

describe("with TLS from a private authority, and a token server", () => {
  let [secure, tokens, trusting] = [];
  beforeAll(async () => {
    const { server } = await newCertificates();
    tokens = await startTokenServer(server, LOGIN);
    secure = await startRegistry({
      auth: tokens.auth,
      tls: { certificate: join(server, "cert.pem"), key: join(server, "key.pem") },
    });
    const authority = { [`certs.d/${secure.host}/ca.crt`]: readFileSync(join(server, "ca.pem")) };
    trusting = (login) => withLogins({ auths: { [secure.host]: login } }, authority);
  });
  afterAll(() => Promise.all([secure?.stop(), tokens?.close()]));

  test("a password and an identity token both push, and skopeo copies the image", async () => {
    const logins = trusting(storedLogin());
    const digest = digestOf(await push(`${secure.host}/team/a:1`, logins));
    expect(digestOf(await push(`${secure.host}/team/b:1`, trusting({ identitytoken: LOGIN.refreshToken })))).toBe(
      digest,
    );
    const certificates = join(logins.DOCKER_CONFIG, "certs.d", secure.host);
    await execa(
      "skopeo",
      ["copy", "--src-cert-dir", certificates, `docker://${secure.host}/team/b@${digest}`, `dir:${scratch()}`],
      { env: logins },
    );
  });

  test("layers are mounted from a repository that has them, and sent if it no longer does", async () => {
    const logins = trusting(storedLogin());
    const added = ["--add", writeFiles(scratch(), { note: fresh() })];
    const all = /already had ([\d.]+ MB) of the layers\n.* files, \1, to/;
    const uploads = () => secure.log().match(/"PUT \/v2\/team\/(mounted|sent)\/blobs/g) ?? [];
    digestOf(await push(`${secure.host}/team/first:1`, logins, ...added));
    expect((await push(`${secure.host}/team/mounted:1`, logins, ...added)).stderr).toMatch(all);
    // The configuration, the SBOM, and the SBOM's empty configuration.
    expect(uploads()).toHaveLength(3);

    for (const name of ["first", "mounted"])
      rmSync(join(secure.blobs, "../../repositories/team", name), { recursive: true });
    digestOf(await push(`${secure.host}/team/sent:1`, logins, ...added));
    const certificates = join(logins.DOCKER_CONFIG, "certs.d", secure.host);
    const copy = ["copy", "--src-cert-dir", certificates, `docker://${secure.host}/team/sent:1`, `dir:${scratch()}`];
    await execa("skopeo", copy, { env: logins });
    expect(uploads().length).toBeGreaterThan(6);
  });

  test("a wrong password, and a repository that the login may not write to, are errors", async () => {
    expect(await push(`${secure.host}/team/a:1`, trusting(storedLogin("wr0ng")))).toMatchObject(
      failure("does not accept the login"),
    );
    expect(await push(`${secure.host}/other/a:1`, trusting(storedLogin()))).toMatchObject(
      failure("to push to other/a"),
    );
  });

  test("an unknown authority is an error, except with --insecure-registry", async () => {
    const [tag, logins] = [`${secure.host}/team/a:2`, loginsFor(secure.host)];
    expect(await push(tag, logins)).toMatchObject(failure(`certs.d/${secure.host}/ca.crt`));
    digestOf(await push(tag, logins, "--insecure-registry"));
  });
});

describe("faults", () => {
  const pushThrough = async (repository, fault, ...options) => {
    const { host } = await beforeRegistry(registry, fault);
    return push(`${host}/${repository}:1`, loginsFor(host), ...options);
  };

  test("429, 503 and a cut upload are retried, after the time that Retry-After asks for", async () => {
    const faults = [
      (_request, response) => response.writeHead(429, { "retry-after": "1" }).end(),
      (_request, response) => response.writeHead(503, { "retry-after": new Date(0).toUTCString() }).end(),
      (request) => request.once("data", () => request.socket.destroy()),
    ];
    const result = await pushThrough(
      "retried",
      (request, response) => isUpload(request) && faults.shift()?.(request, response),
    );
    expect(faults).toEqual([]);
    expect(result.stderr).toMatch(
      /answered 429; trying again in 1 s\n.*answered 503; trying again in 0 s\n.*connection to .* failed/,
    );
    await execa(
      "skopeo",
      ["copy", "--src-tls-verify=false", `docker://${registry.host}/retried@${digestOf(result)}`, `dir:${scratch()}`],
      { env },
    );
  });

  test("a push that fails at its last blob moves no tag", async () => {
    const tag = `${registry.host}/kept:1`;
    digestOf(await push(tag, env));
    const before = await manifestAt(tag, env);
    const fault = (request, response) => isUpload(request) && response.writeHead(500, { "retry-after": "0" }).end();
    expect(await pushThrough("kept", fault, "--label", "a=b")).toMatchObject(failure("answered 500 (tried 5 times)"));
    expect(await manifestAt(tag, env)).toEqual(before);
  });

  test("an SBOM that is answered with 500 is a warning, and the tag is set", async () => {
    let hasManifest = false;
    const result = await pushThrough("plain", (request, response) => {
      hasManifest ||= request.url.includes("/manifests/");
      return hasManifest && isUpload(request) && response.writeHead(500, { "retry-after": "0" }).end();
    });
    expect(result).toMatchObject({ exitCode: 0, stderr: expect.stringContaining("the SBOM is not attached") });
    expect((await manifestAt(`${registry.host}/plain:1`, env)).layers).toHaveLength(3);
  });

  test("several tags get one SBOM, a repeated push stores nothing, and an immutable tag moves no other", async () => {
    let isFrozen = false;
    const { host, seen } = await beforeRegistry(
      registry,
      ({ method, url }, response) =>
        isFrozen && `${method} ${url}` === "PUT /v2/many/manifests/1" && response.writeHead(412).end(),
    );
    const [logins, tags] = [loginsFor(host), ["many:1", "many:latest", "copy:1"].map((name) => `${host}/${name}`)];
    const pushAll = (...options) => push(tags[0], logins, "--tag", tags[1], "--tag", tags[2], ...options);
    const pushed = await pushAll();
    const digest = digestOf(pushed);
    expect(pushed.stdout.split("\n")).toEqual(tags.map((tag) => `${tag}@${digest}`));
    [isFrozen, seen.length] = [true, 0];
    digestOf(await pushAll());
    digestOf(await push(`${host}/many:later`, logins));
    expect(seen.filter((line) => line.startsWith("PUT"))).toEqual(["PUT /v2/many/manifests/later"]);

    const before = await manifestAt(tags[0], logins);
    expect(await pushAll("--label", "a=b")).toMatchObject(failure(`the tag 1 of ${host}/many is immutable`));
    for (const tag of tags) expect(await manifestAt(tag, logins)).toEqual(before);
  });

  test("a token that expires early is renewed", async () => {
    let [issued, uses] = [0, 0];
    const fault = (request, response) => {
      if (request.url.startsWith("/token"))
        return response.end(JSON.stringify({ token: `t${++issued}`, expires_in: 600 }));
      if (request.headers.authorization !== `Bearer t${issued}` || ++uses % 3 === 0) {
        return response
          .writeHead(401, { "www-authenticate": `Bearer realm="http://${request.headers.host}/token"` })
          .end();
      }
      request.headers.authorization = `Basic ${storedLogin().auth}`;
    };
    digestOf(await pushThrough("expiring", fault));
    expect(issued).toBeGreaterThan(5);
  });

  test("the login follows no redirect to another host, and is not shown where an error quotes it", async () => {
    const received = [];
    const other = await serve((request, response) => {
      received.push(request.headers.authorization);
      response.writeHead(401, { "www-authenticate": 'Basic realm="other"' }).end();
    });
    onTestFinished(other.close);
    const result = await pushThrough("redirected", (request, response) => {
      if (request.method === "HEAD") return response.writeHead(307, { location: other.url }).end();
      const errors = [{ code: "DENIED", message: `${request.headers.authorization} ${LOGIN.password}` }];
      return isUpload(request) && response.writeHead(403).end(JSON.stringify({ errors }));
    });
    expect(result).toMatchObject(failure("403, DENIED: Basic *** ***)"));
    expect(new Set(received)).toEqual(new Set([undefined]));
  });

  test("a registry that wants the repository to exist first is an error that says so", async () => {
    const errors = JSON.stringify({ errors: [{ code: "NAME_UNKNOWN" }] });
    const result = await pushThrough(
      "absent",
      (request, response) => request.method === "POST" && response.writeHead(404).end(errors),
    );
    expect(result).toMatchObject(failure("has no repository absent"));
  });
});
