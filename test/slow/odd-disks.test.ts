import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { describe, expect, onTestFinished, test } from "vitest";
import { exportGreeter, greeterRecipes } from "../e2e/support/greeter";
import { mkhere, scratch, shell } from "../e2e/support/mkhere";

const MKHERE_RECIPES = greeterRecipes();

describe("the probe chooses volumes, and the export is the same, for a home on", () => {
  const DISKS = {
    "a case-insensitive disk": {
      mount: 'truncate -s 64M "$1" && mkntfs -FQq "$1" && lowntfs-3g -o ignore_case,permissions "$1" "$2"',
      reason: "the home is on a case-insensitive disk",
    },
    "a file share that ignores owners": {
      mount: 'mkdir "$1" && bindfs --chown-ignore --chgrp-ignore "$1" "$2"',
      reason: "the home's disk does not keep links, modes and owners",
    },
  };

  test.each(Object.keys(DISKS))("%s", async (disk) => {
    const folder = scratch("disk");
    const mounted = join(folder, "mounted");
    mkdirSync(mounted);
    await shell(DISKS[disk].mount, { args: [join(folder, "backing"), mounted] });
    const env = { MKHERE_RECIPES, MKHERE_HOME: join(mounted, "home") };
    onTestFinished(async () => {
      await mkhere(["root", "remove"], { env, reject: false });
      await execa("umount", ["--lazy", mounted]);
    });

    const refused = await mkhere(["greeter", "build", "--storage", "bind"], { env, reject: false });
    expect(refused.stderr).toContain(`cannot use bind mounts: ${DISKS[disk].reason}`);
    const { messages, digest } = await exportGreeter(mkhere, env);
    expect(messages).toContain(`using volumes, since ${DISKS[disk].reason}`);
    expect(digest).toBe((await exportGreeter(mkhere, { MKHERE_RECIPES })).digest);
  });
});
