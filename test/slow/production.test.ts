import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { parse } from "yaml";
import { buildDeb, startAptRepository } from "../e2e/support/apt-repository";
import { condaProgram } from "../e2e/support/conda";
import { examplesOf } from "../e2e/support/guide";
import { docker } from "../e2e/support/images";
import { CHECKOUT, scratch, shell, writeFiles } from "../e2e/support/mkhere";
import { commit, fresh, git, repository, serve } from "../e2e/support/project";
import { startRegistry } from "../e2e/support/registry";
import { healthOf } from "../e2e/support/service";

const [publish, pod, start, sign, scan, debug, database, stop] = examplesOf("guides/production.md");
const [, workflow] = /^```yaml\n(.*?)^```$/ms.exec(readFileSync(join(CHECKOUT, "docs/guides/production.md"), "utf8"));
const EVENTUALLY = { timeout: 120_000, interval: 500 };
const [cwd, web, db] = [scratch("production"), fresh("web"), fresh("db")];
let registry, image;

/** With names of the test's own for its containers and images. */
function follow(commands, env = {}) {
  const script = commands
    .replaceAll("registry.example", registry.host)
    .replace(/(?<=--name |container:|--force |localhost\/)web\b/g, web)
    .replace(/(?<=docker .*)\bdb\b/g, db)
    .replace("db.yaml image", `db.yaml image --tag localhost/${db}`);
  return shell(script, { cwd, all: true, env: { image, ...env } });
}

/** For a program from conda-forge. All that it asks of any host but loopback ends at a proxy, which notes it. */
async function followWith(program, commands, env) {
  const asked = [];
  const proxy = await serve((request, response) => {
    asked.push(request.url);
    response.destroy();
  });
  proxy.server.on("connect", (request, socket) => {
    asked.push(request.url);
    socket.destroy();
  });
  const proxies = ["HTTP_PROXY", "HTTPS_PROXY", "http_proxy", "https_proxy"].map((name) => [name, proxy.url]);
  const PATH = `${process.env.PATH}:${dirname(await condaProgram(program))}`;
  const all = { ...Object.fromEntries(proxies), NO_PROXY: "", no_proxy: "", PATH, HOME: cwd, ...env };
  const result = await follow(commands, all).finally(proxy.close);
  expect(asked).toEqual([]);
  return result;
}

beforeAll(async () => {
  registry = await startRegistry();
  image = (await follow(`${publish}echo "$image"`)).stdout.split("\n").at(-1);
});

afterAll(async () => {
  await execa("docker", ["rm", "--force", "--volumes", web, db], { reject: false });
  await execa("docker", ["rmi", image, `localhost/${web}:debug`, `localhost/${db}`], { reject: false });
  await registry.stop();
});

test("the pod meets the restricted profile, and names the image by its digest", async () => {
  await follow(pod);
  const { spec } = parse(readFileSync(join(cwd, "pod.yaml"), "utf8"));
  // Exact, so that nothing that the profile forbids can slip in.
  expect(Object.keys(spec).sort()).toEqual(["containers", "securityContext", "volumes"]);
  expect(spec.securityContext).toEqual({ runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" } });
  expect(spec.volumes).toEqual([{ name: "tmp", emptyDir: {} }]);
  expect(spec.containers).toEqual([
    {
      name: "web",
      image: expect.stringMatching(/\/team\/web:1@sha256:[\da-f]{64}$/),
      ports: [{ containerPort: 8080 }],
      securityContext: {
        allowPrivilegeEscalation: false,
        readOnlyRootFilesystem: true,
        capabilities: { drop: ["ALL"] },
      },
      readinessProbe: { httpGet: { path: "/", port: 8080 } },
      volumeMounts: [{ name: "tmp", mountPath: "/tmp" }],
    },
  ]);
});

test("so confined, the image is healthy under a numeric user, and can be debugged from beside", async () => {
  await follow(start);
  await expect.poll(() => healthOf(web), EVENTUALLY).toBe("healthy");
  expect(await docker("inspect", "--format={{.Config.User}} {{.Config.StopSignal}}", web)).toMatch(/^33\b.* SIGQUIT$/);
  expect((await follow(debug)).stdout).toMatch(/nginx: master.*nginx\.pid.*<h1>In production/s);
});

test("the pushed manifest has the annotation", async () => {
  const manifest = `http://${registry.host}/v2/team/web/manifests/1`;
  const response = await fetch(manifest, { headers: { accept: "application/vnd.oci.image.manifest.v1+json" } });
  expect((await response.json()).annotations).toEqual({
    "org.opencontainers.image.source": "https://git.example/team/web",
  });
});

test("cosign verifies the printed reference with its key, and with no other", async () => {
  const env = { COSIGN_PASSWORD: "secret" };
  expect((await followWith("cosign", sign, env)).stdout).toContain(image.split("@")[1]);
  const verify = sign.trim().split("\n").at(-1).replace("cosign.pub", "other.pub");
  const other = `cosign generate-key-pair --output-key-prefix other\n${verify} || echo refused`;
  expect((await followWith("cosign", other, env)).all).toMatch(/signature.*refused$/s);
});

test("syft finds the image's packages", async () => {
  const [withSyft, withMkhere] = scan.trim().split("\n");
  const { stdout } = await followWith("syft", withSyft, { SYFT_CHECK_FOR_APP_UPDATE: "false" });
  expect(stdout).toMatch(/^libc6 .* deb.*^nginx .* deb/ms);
  await follow(withMkhere);
  expect(readFileSync(join(cwd, "web.cdx.json"), "utf8")).toContain("pkg:deb/debian/nginx@");
});

test("PostgreSQL ends cleanly on docker stop, although a client is connected", async () => {
  await follow(database);
  await expect.poll(() => healthOf(db), EVENTUALLY).toBe("healthy");
  await docker("exec", "--detach", db, "psql", "-c", "select pg_sleep(9999)");
  const sleepers = "select count(*) from pg_stat_activity where wait_event = 'PgSleep'";
  await expect.poll(() => docker("exec", db, "psql", "-Atc", sleepers), EVENTUALLY).toBe("1");
  expect((await follow(stop)).all).toMatch(/received fast shutdown request.*database system is shut down/s);
});

test("actionlint accepts the workflow", async () => {
  const folder = writeFiles(scratch(), {
    "action.yml": readFileSync(join(CHECKOUT, "action.yml")),
    ".github/workflows/update.yml": workflow.replace("OWNER/mkhere@main", "./"),
  });
  await execa("git", ["init", "-q"], { cwd: folder });
  const { stderr } = await execa(await condaProgram("actionlint"), ["-verbose"], { cwd: folder });
  expect(stderr).toMatch(/Found total 0 errors/);
});

test("the workflow's steps propose a tested update once a package has one, and fail if outdated does", async () => {
  const [vendor, name, origin] = [await startAptRepository(), fresh(), scratch()];
  onTestFinished(vendor.close);
  await vendor.publish(await buildDeb(name, "1"));
  const project = await repository({
    "web.yaml": `packages: [${name}]
commands: [cat]
repositories: ${JSON.stringify([{ url: vendor.url, suite: "./", trusted: true }])}
test: [{ run: cat /usr/share/${name}/version, prints: "[12]" }]`,
  });
  await shell('mkhere web.yaml lock; git init --bare "$1"; git remote add origin "$1"', {
    cwd: project,
    args: [origin],
  });
  await commit(project, {});

  /** Returns what the steps printed. `gh` prints the text of the pull request. */
  async function runJob() {
    const RUNNER_TEMP = scratch();
    const env = { RUNNER_TEMP, GITHUB_OUTPUT: join(RUNNER_TEMP, "output") };
    let printed = "";
    for (const step of parse(workflow).jobs.update.steps.filter(({ run }) => run)) {
      if (step.if && !existsSync(env.GITHUB_OUTPUT)) continue;
      printed += (await shell(`gh() { cat "\${*: -1}"; }\n${step.run}`, { cwd: project, env })).stdout;
    }
    return printed;
  }

  expect(await runJob()).toBe("");
  await vendor.publish(await buildDeb(name, "2"));
  expect(await runJob()).toContain(`- ${name}: \`1\` -> \`2\``);
  const proposed = await git(origin, "show", "update-web:web.lock");
  expect(proposed).toContain(`${name}_2_all.deb`);

  await vendor.publish(await buildDeb(name, "3"));
  await expect(runJob()).rejects.toThrow("did not print");
  expect(await git(origin, "show", "update-web:web.lock")).toBe(proposed);
  await git(project, "rm", "--force", "web.lock");
  await expect(runJob()).rejects.toMatchObject({ exitCode: 2 });
});
