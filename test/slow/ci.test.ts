import { readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, expect, test } from "vitest";
import { parse } from "yaml";
import { condaProgram } from "../e2e/support/conda";
import { CHECKOUT, environment, scratch, writeFiles } from "../e2e/support/mkhere";
import { startRegistry } from "../e2e/support/registry";

const textOf = (name) => readFileSync(join(CHECKOUT, name), "utf8");
const [github, gitlab] = [...textOf("docs/guides/ci.md").matchAll(/^```yaml\n(.*?)^```$/gms)].map(([, text]) => text);
const login = { username: "ci", password: "secret" };
let registry;
beforeAll(async () => {
  registry = await startRegistry({ login });
});
afterAll(() => registry.stop());

/** A user's repository with the web example, and a way to run a job's step in it. */
async function job() {
  const [cwd, HOME] = [scratch(), scratch()];
  await execa("cp", ["-R", `${CHECKOUT}/examples/web/.`, cwd]);
  const step = (script, env) =>
    execa("bash", ["-eo", "pipefail", "-c", script], { cwd, env: environment({ HOME, ...env }), extendEnv: false });
  // npm's settings are the runner's own.
  return (script, env = {}) =>
    step(script, {
      npm_config_userconfig: `${process.env.HOME}/.npmrc`,
      npm_config_cache: `${process.env.HOME}/.npm`,
      ...env,
    });
}

test("actionlint accepts the project's workflow, and the guide's with the action in it", async () => {
  const cwd = writeFiles(scratch(), {
    "action.yml": textOf("action.yml"),
    ".github/workflows/test.yml": textOf(".github/workflows/test.yml"),
    ".github/workflows/guide.yml": github.replace("OWNER/mkhere@main", "./"),
  });
  await execa("git", ["init", "-q"], { cwd });
  const { stderr } = await execa(await condaProgram("actionlint"), ["-verbose"], { cwd });
  expect(stderr).toContain("Found 0 errors in 2 files");
});

test("the action's shell step and those of the GitHub job install mkhere and push the image", async () => {
  const [step, RUNNER_TEMP, GITHUB_ACTION_PATH] = [await job(), scratch(), scratch()];
  await step(`git -C "${CHECKOUT}" archive HEAD | tar -x -C "${GITHUB_ACTION_PATH}"`);
  const [GITHUB_PATH, GITHUB_ENV] = ["path", "env"].map((name) => join(RUNNER_TEMP, name));
  await step(parse(textOf("action.yml")).runs.steps[0].run, {
    RUNNER_TEMP,
    GITHUB_ACTION_PATH,
    GITHUB_PATH,
    GITHUB_ENV,
    NODE_ENV: "production",
    MKHERE_HOME: "",
  });
  expect(readFileSync(GITHUB_ENV, "utf8")).toBe(`MKHERE_HOME=${RUNNER_TEMP}/mkhere-home\n`);

  const env = {
    PATH: `${readFileSync(GITHUB_PATH, "utf8").trim()}:${process.env.PATH}`,
    PASSWORD: login.password,
    GITHUB_SHA: "abc",
  };
  const script = parse(github)
    .jobs.image.steps.flatMap(({ run }) => run ?? [])
    .join("\n");
  const { stdout } = await step(script.replaceAll("registry.example", registry.host), env);
  expect(stdout).toMatch(/\/team\/web:abc@sha256:[\da-f]{64}$/);
});

test("the script of the GitLab job installs mkhere and pushes the image", async () => {
  const { stdout } = await (await job())(parse(gitlab)["image-job"].script.join("\n"), {
    MKHERE_GIT_URL: `file://${CHECKOUT}`,
    CI_REGISTRY: registry.host,
    CI_REGISTRY_USER: login.username,
    CI_REGISTRY_PASSWORD: login.password,
    CI_REGISTRY_IMAGE: `${registry.host}/group/web`,
    CI_COMMIT_SHA: "def",
  });
  expect(stdout).toMatch(/\/group\/web:def@sha256:[\da-f]{64}$/);
});
