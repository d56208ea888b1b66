import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { projectWith } from "../e2e/support/installed";
import { CHECKOUT, scratch, shell } from "../e2e/support/mkhere";

async function packed() {
  const cwd = scratch("packed");
  const { stdout } = await execa("npm", ["pack", "--silent", CHECKOUT], { cwd });
  return join(cwd, stdout.split("\n").at(-1));
}

test.each([
  ["npm pack", packed],
  ["a Git URL", () => `git+file://${CHECKOUT}`],
])("installed from %s, it builds and runs the Node example that it ships", async (_, source) => {
  const project = await projectWith(await source());
  const { version } = JSON.parse(readFileSync(join(CHECKOUT, "package.json"), "utf8"));
  expect((await project.mkhere(["--version"])).stdout).toBe(version);

  const cwd = join(project.cwd, "api");
  cpSync(join(project.cwd, "node_modules/mkhere-builder/examples/node"), cwd, { recursive: true });
  const { stdout, stderr } = await project.mkhere(["api.yaml", "--strict", "build", "test", "sbom"], { cwd });
  expect(stderr).toMatch(/testing api: .*http:\/\/localhost:8080\/hello\/you/);
  const { metadata, components } = JSON.parse(stdout);
  expect(metadata.tools.components).toEqual([expect.objectContaining({ name: "mkhere", version })]);
  expect(components.map(({ name }) => name)).toEqual(expect.arrayContaining(["express", "nodejs"]));
});

test("installed from a Git URL, the last commit builds hello and exports what runs", async () => {
  const project = await projectWith(`git+file://${CHECKOUT}`);
  const { stdout } = await project.mkhere(["hello", "build", "try", "--", "hello"]);
  expect(stdout).toBe("Hello, world!");
  const module = 'import { run } from "mkhere-builder"; console.log((await run("hello", ["check"])).status);';
  expect((await project.run("node", ["--input-type=module", "--eval", module])).stdout).toBe("0");
});

test("installed globally from a Git URL it needs --install-links, and says so", async () => {
  const prefix = scratch();
  const install = ["install", "-g", "--prefix", prefix, "--prefer-offline", `git+file://${CHECKOUT}`];
  expect((await execa("npm", install, { reject: false })).stderr).toContain("Run: npm install -g --install-links");
  await execa("npm", [...install, "--install-links"]);
  expect((await execa(join(prefix, "bin/mkhere"), ["recipes"])).stdout).toContain("hello");
});

test("a clone with core.autocrlf has Unix line ends, and builds under NODE_ENV=production", async () => {
  const { stdout } = await shell(
    `git clone -q -c core.autocrlf=true "$1" .; test -z "$(git ls-files --eol | grep w/crlf)"
    npm ci --prefer-offline >&2; dist/mkhere.cjs recipes`,
    { args: [CHECKOUT], cwd: scratch(), env: { NODE_ENV: "production" } },
  );
  expect(stdout).toMatch(/^busybox$/m);
});
