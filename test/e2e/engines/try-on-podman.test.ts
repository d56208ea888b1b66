import { randomBytes } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { PassThrough, Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { execa } from "execa";
import { expect, onTestFinished, test, vi } from "vitest";
import { Workspace } from "../../../src/home/workspace.js";
import { removeTryImages, tryImageStore, tryImagesOf } from "../../../src/housekeeping/try-images.js";
import { Image } from "../../../src/oci/image/image.js";
import { tryCommand } from "../../../src/oci/try.js";
import { settingsOf as callSettings } from "../../../src/options/settings.js";
import { SILENT } from "../../../src/reporter.js";
import { RootPlace } from "../../../src/root/place.js";
import { jobOf } from "../../export/support/jobs";
import { settingsOf } from "../../oci/examples";
import { newPodmanAccount } from "../support/account";
import { scratch } from "../support/mkhere";

const HEAD = "#include <stdio.h>\nint main(void) { for (int n = 0; n < 200000; n++) putchar(getchar()); return 3; }";

test("on Podman, try passes on the input and nothing else, and all output when input is left unread", async () => {
  const head = join(scratch("podman-try"), "head");
  await execa("gcc", ["-static", "-x", "c", "-o", head, "-"], { input: HEAD });
  const account = await newPodmanAccount();
  onTestFinished(() => account.remove());
  const socket = `${account.options.env.XDG_RUNTIME_DIR}/podman.sock`;
  account.run(["podman", "system", "service", "--time=0", `unix://${socket}`], { reject: false });
  await vi.waitUntil(() => existsSync(socket), { timeout: 120_000 });

  const files = { "usr/bin/head": { data: readFileSync(head), mode: 0o755, origin: { kind: "os" } } };
  const job = jobOf(files);
  const settings = callSettings({ home: scratch("home") }, { DOCKER_HOST: `unix://${socket}` });
  const workspace = new Workspace(settings, SILENT, job.signal);
  onTestFinished(() => workspace.close());
  const store = await tryImageStore(workspace, RootPlace.for(workspace.home, { suite: "trixie", arch: "amd64" }));
  const input = randomBytes(20_000_000);
  // The second image has the first one's lower layer, which is then not sent.
  for (const one of [job, jobOf({ ...files, more: { data: Buffer.from("more") } })]) {
    const stdio = { input: Readable.from([input]), output: new PassThrough(), errors: process.stderr };
    const output = buffer(stdio.output);
    expect(await tryCommand(new Image(one, settingsOf()), store, { command: [], network: "host", stdio })).toBe(3);
    stdio.output.end();
    expect((await output).equals(input.subarray(0, 200_000))).toBe(true);
  }
  expect(await removeTryImages(workspace, await tryImagesOf(workspace))).toHaveLength(2);
  expect((await account.run(["podman", "images", "--all", "--quiet"])).stdout).toBe("");
});
