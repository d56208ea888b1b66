import { chownSync, copyFileSync, existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { exportGreeter, FIXED_TIME, GREETER_FILES, greeterRecipes, ownFilesIn } from "../e2e/support/greeter";
import { docker, removeImagesLabelled, sharedImages } from "../e2e/support/images";
import { CHECKOUT, environment, scratch, writeFiles } from "../e2e/support/mkhere";

const project = `mkhere-test-${process.pid}`;
const MKHERE_BASE = `localhost/${project}:base`;
const cwd = scratch("project");
let image;

async function compose(args, options = {}) {
  const plugin = (await execa("docker", ["compose", "version"], { reject: false })).exitCode === 0;
  const [program, ...first] = plugin ? ["docker", "compose"] : ["docker-compose"];
  const words = [...first, "-f", join(CHECKOUT, "compose.yaml"), "-p", project, ...args];
  const env = environment({ MKHERE_BASE, PWD: cwd, ...options.env });
  return execa(program, words, { cwd, stdin: "ignore", ...options, env, extendEnv: false });
}

const composed = (args, options) => compose(["run", "--rm", "-T", "mkhere", ...args], options);

beforeAll(async () => {
  // The base must trust whom this machine's Node trusts, to reach npm.
  const context = writeFiles(scratch("base"), {
    "authorities.pem": "",
    Dockerfile: `FROM ${(await sharedImages()).base}\nCOPY authorities.pem /\nENV NODE_EXTRA_CA_CERTS=/authorities.pem\n`,
  });
  const { NODE_EXTRA_CA_CERTS } = process.env;
  if (NODE_EXTRA_CA_CERTS) copyFileSync(NODE_EXTRA_CA_CERTS, join(context, "authorities.pem"));
  await docker("build", "--label", project, "--tag", MKHERE_BASE, context);
  await compose(["build", "--force-rm"]);
  [image] = (await docker("images", "--format", "{{.Repository}}", `${project}?mkhere`)).split("\n");
  await execa("cp", ["-R", greeterRecipes(), join(cwd, "recipes")]);
  chownSync(cwd, 4242, 4243);
}, 60 * 60_000);

afterAll(async () => {
  if (existsSync(join(cwd, ".mkhere"))) await composed(["root", "remove"]);
  await execa("docker", ["rmi", ...(image ? [image] : []), MKHERE_BASE]);
  // The build stage has no name, but has the base's label.
  await removeImagesLabelled(project);
});

test("compose builds a program, and what it writes belongs to the folder's owner", async () => {
  const env = { MKHERE_RECIPES: "recipes", ...FIXED_TIME };
  const { stderr } = await composed(["greeter", "build", "cpiogz", "oslibcpiogz", "-o", "initrd.gz"], { env });
  expect(stderr).not.toContain("using volumes");
  for (const name of ["initrd.gz", ".mkhere/src/greeter"]) {
    expect(statSync(join(cwd, name))).toMatchObject({ uid: 4242, gid: 4243 });
  }
  expect((await composed(["greeter", "try", "--", "greeter"], { env })).stdout).toBe("good morning");
});

test("a job in a container that has only the host's socket gets volumes, and the same export", async () => {
  const expected = await exportGreeter(composed, { MKHERE_RECIPES: "recipes" });
  expect(await ownFilesIn(expected.archive)).toEqual(GREETER_FILES);

  const job = `${project}-job`;
  const mounts = ["-v", "/var/run/docker.sock:/var/run/docker.sock", "-v", `${cwd}/recipes:/recipes:ro`];
  const settings = ["MKHERE_PULL=never", "MKHERE_RECIPES=/recipes", "MKHERE_HOME=/builds/home", "SOURCE_DATE_EPOCH"];
  const options = ["--detach", "--pull=never", "--network=none", `--name=${job}`, "--entrypoint=sleep", ...mounts];
  await docker("run", ...options, image, "3600");
  const inJob = (args, more) =>
    execa("docker", ["exec", ...settings.flatMap((setting) => ["-e", setting]), job, "mkhere", ...args], more);
  onTestFinished(async () => {
    await inJob(["root", "remove"]);
    await docker("rm", "--force", job);
  });
  const { messages, digest } = await exportGreeter(inJob, {});
  expect(messages).toContain("using volumes, since the engine cannot see the home");
  expect(digest).toBe(expected.digest);
});
