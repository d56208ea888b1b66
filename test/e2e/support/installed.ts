import { join } from "node:path";
import { execa } from "execa";
import { environment, scratch, writeFiles } from "./mkhere";

/** A new project outside the checkout, with the package installed from a tarball or a Git URL. */
export async function projectWith(source) {
  const cwd = writeFiles(scratch("a project"), { "package.json": '{ "private": true, "type": "module" }' });
  await execa("npm", ["install", "--prefer-offline", "--no-audit", "--no-fund", source], { cwd });
  const run = (program, args, { env, ...options } = {}) =>
    execa(program, args, { cwd, env: environment(env), extendEnv: false, stdin: "ignore", ...options });
  return { cwd, run, mkhere: (args, options) => run(join(cwd, "node_modules/.bin/mkhere"), args, options) };
}
