import type { FileSet } from "../fileset/entry.js";
import { installPrograms, packagesFor, selectPrograms } from "../os/programs/programs.js";
import { type ProgramRequest, parseRequest } from "../os/programs/request.js";
import type { BuildRoot } from "../root/build-root.js";
import type { Package } from "./package.js";

/** The Debian packages that a recipe's `RUNTIME_PROGRAMS` come from. They are no input of its build. */
export function runtimePackagesOf(root: BuildRoot, pkg: Package): Promise<string[]> {
  return packagesFor(root.os, requestOf(pkg));
}

export async function installRuntimePrograms(root: BuildRoot, pkg: Package): Promise<void> {
  await installPrograms(root.os, requestOf(pkg));
}

export function runtimeFilesOf(root: BuildRoot, pkg: Package, exclude: readonly string[]): Promise<FileSet> {
  return selectPrograms(root.os, requestOf(pkg), exclude, root.workspace.reporter);
}

function requestOf({ name, description }: Package): ProgramRequest {
  return parseRequest(description.runtimePrograms, `the RUNTIME_PROGRAMS of ${name}`);
}
