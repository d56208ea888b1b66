import type { RunningContainer } from "../../container/running-container.js";
import { fingerprint } from "../../digest.js";
import type { BytePath } from "../../fileset/bytes.js";
import type { Workspace } from "../../home/workspace.js";

export interface OpenRoot {
  readonly workspace: Workspace;
  readonly image: string;
  readonly running: RunningContainer;
}

/** An inode and its ctime name a file's bytes only within one image of one engine. */
export async function stampScopeOf(root: OpenRoot): Promise<string> {
  const { endpoint } = await root.workspace.engine();
  return fingerprint([endpoint.address, root.image]);
}

/** See `ExportCache.stampsOf`. */
export async function stampsIn(root: OpenRoot, paths: readonly BytePath[]): Promise<(string | undefined)[]> {
  const [scope, answer] = await Promise.all([stampScopeOf(root), root.running.files.ask(["stamps", ...paths])]);
  const lines = answer.toString("latin1").split("\n");
  return paths.map((path, at) => (lines[at] ? `${scope} ${lines[at]} ${path}` : undefined));
}
