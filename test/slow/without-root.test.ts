import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { sendImages, sharedImages } from "../e2e/support/images";
import { HOME, scratch, shell } from "../e2e/support/mkhere";
import { followMkrootGuide } from "../e2e/support/mkroot-guide";
import { privateDocker } from "../e2e/support/private-docker";
import { dockerUser, podmanUser } from "../e2e/support/users";

const BOOT_AND_WRITE = `export VARIANT_oskernel=cloud FLAVOUR_ospackages=busybox
  mkhere ospackages ext4 -o root.img; echo through the guest | mkhere ospackages boot -- busybox cat`;

/** With the images of the tools, so that no other engine need make them. */
async function images() {
  const started = Date.now();
  await shell(BOOT_AND_WRITE, { cwd: scratch("tools") });
  const used = readdirSync(join(HOME, "images")).filter(
    (name) => statSync(join(HOME, "images", name)).mtimeMs > started,
  );
  const tools = used.map((name) => `localhost/mkhere-isolated:${name.replace(".json", "")}`);
  return [...Object.values(await sharedImages()), ...tools];
}

const USERS = {
  "Docker with volumes": () => dockerUser({ MKHERE_STORAGE: "volume" }),
  "rootless Podman": async () => podmanUser(await images()),
  "an engine that cannot see the user's files": async () => {
    const engine = privateDocker();
    await engine.start();
    await sendImages(await images(), [...engine.client, "load"]);
    const user = await dockerUser({ MKHERE_NETWORK: "host", MKHERE_HOME: `${engine.unseen}/home` }, engine.socket);
    await execa("chown", [user.name, engine.unseen]);
    const unseenShell = (script, options) => user.shell(script, { cwd: engine.unseen, ...options });
    return { ...user, shell: unseenShell, remove: () => user.remove().finally(engine.remove) };
  },
};

describe.each(Object.keys(USERS))("an ordinary user on %s", (kind) => {
  let user;
  beforeAll(async () => {
    user = await USERS[kind]();
  });
  afterAll(() => user.remove());

  test("follows the mkroot guide", () => followMkrootGuide(user));

  test("boots an export, and writes a file system that is theirs", async () => {
    const { stdout } = await user.shell(`${BOOT_AND_WRITE}; /usr/sbin/e2fsck -fn root.img >&2; stat -c %u root.img`);
    expect(stdout).toBe(`through the guest\n${user.uid}`);
  });
});
