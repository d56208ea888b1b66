import { expect, test } from "vitest";
import { projectWith } from "../e2e/support/installed";
import { CHECKOUT } from "../e2e/support/mkhere";

test("installed from a Git URL, the last commit builds hello and exports what runs", async () => {
  const project = await projectWith(`git+file://${CHECKOUT}`);
  const { stdout } = await project.mkhere(["hello", "build", "try", "--", "hello"]);
  expect(stdout).toBe("Hello, world!");
  const module = 'import { run } from "mkhere-builder"; console.log((await run("hello", ["check"])).status);';
  expect((await project.run("node", ["--input-type=module", "--eval", module])).stdout).toBe("0");
});
