import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { onTestFinished } from "vitest";
import { docker } from "./images";
import { CHECKOUT, scratch, writeFiles } from "./mkhere";
import { fresh } from "./project";

/** The start of an image file in a `serviceFolder`. Its image has no C library. */
export const SERVICE = "add: [files]\nuser: nobody\n";

/** A folder whose `files` has a static web server, and the page /srv/page. */
export async function serviceFolder(files = {}) {
  const folder = writeFiles(scratch("service"), { "files/srv/page": "hello\n", ...files });
  mkdirSync(join(folder, "files/usr/bin"), { recursive: true });
  const source = join(CHECKOUT, "test/e2e/support/server.c");
  await execa("gcc", ["-static", "-w", "-o", "files/usr/bin/server", source], { cwd: folder });
  return folder;
}

/** A name for an image and for a container of it, both removed after the test. */
export function throwAwayName() {
  const name = fresh("service");
  onTestFinished(async () => {
    await execa("docker", ["rm", "--force", "--volumes", name], { reject: false });
    await execa("docker", ["rmi", name], { reject: false });
  });
  return name;
}

export function startContainer(name, ...options) {
  return docker("run", "--detach", "--name", name, "--pull=never", "--network=none", ...options, name);
}

export function healthOf(name) {
  return docker("inspect", "--format", "{{.State.Health.Status}}", name);
}
