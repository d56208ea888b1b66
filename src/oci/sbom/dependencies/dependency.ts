import type { BytePath } from "../../../fileset/paths.js";

/** A package of a language's own index. */
export interface Dependency {
  /** As in a package URL. */
  readonly type: "npm" | "pypi" | "golang" | "cargo";
  readonly name: string;
  readonly version?: string;
  /** As its metadata writes them: SPDX ids or expressions, or other names. */
  readonly licences?: readonly string[];
}

export interface FoundDependency extends Dependency {
  /** The file of the export that tells of it. */
  readonly path: BytePath;
}
