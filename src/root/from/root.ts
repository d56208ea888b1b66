import { programText } from "../../container/programs.js";
import { type FromImage, variablesOf } from "../../debian/from-image.js";
import type { ResolvedRootSpec } from "../../debian/spec.js";
import { fingerprint } from "../../digest.js";
import { COMMAND_PATH } from "../../fileset/container-paths.js";
import { DiskCache } from "../../home/disk-cache.js";
import type { Workspace } from "../../home/workspace.js";
import type { LockFile } from "../../lock/lock-file.js";
import { during } from "../../reporter.js";
import { imageFor, markUsed, referenceOf } from "../isolated/image-names.js";
import { IsolatedRoot } from "../isolated/root.js";
import { FROM_IMAGE, type RootPlan } from "../plan.js";
import { identify } from "./identity.js";

/** Throw-away containers as in an isolated root, with the user's own image in place of Debian's minimal system. */
export class FromRoot extends IsolatedRoot {
  declare readonly from: FromImage;

  static async open(workspace: Workspace, spec: ResolvedRootSpec, ref: string, lockFile?: LockFile): Promise<FromRoot> {
    const { image, digest } = await identify(workspace, spec, ref, lockFile);
    const tag = `${spec.arch}-${fingerprint([image.id, programText("adopt-image.sh")])}`;
    const reference = referenceOf({ tag });
    const engine = await workspace.engine();
    await workspace.locks.holding([{ on: "the making of an isolated root", within: tag }], async () => {
      if (await engine.image(reference)) return;
      const { adopt } = await import("./adopt.js");
      await during(workspace.reporter, `making a root of ${ref} (once)`, () => adopt(workspace, ref, image, reference));
    });
    const contents = await new DiskCache(workspace.home, "from").through(tag, async () =>
      (await import("./adopt.js")).readContents(workspace, image, reference),
    );
    const { id, created, config } = image;
    const from = { ref, id, digest, created, config, adopted: { tag, reference }, ...contents };
    const root = new FromRoot(workspace, spec, lockFile, from);
    markUsed(root.place, imageFor([], root));
    return root;
  }

  /** The tools that recipes rely on stay within reach, whatever the image's `PATH` is. */
  override get variables(): Readonly<Record<string, string>> {
    const variables = variablesOf(this.from.config);
    const path = new Set([...(variables.PATH?.split(":") ?? []), ...COMMAND_PATH]);
    return { ...variables, PATH: [...path].join(":") };
  }

  override async ownCommands(names: readonly string[]): Promise<string[]> {
    return names.filter((name) => this.from.commands.includes(name));
  }

  override inputsOf(plan: RootPlan | undefined): Readonly<Record<string, string>> {
    return { [FROM_IMAGE]: this.from.id, ...super.inputsOf(plan) };
  }
}
