import { afterAll, expect, test } from "vitest";
import { imageBuilder } from "../support/dockerfiles";
import { docker } from "../support/images";
import { mkhere, scratch, shell, writeFiles } from "../support/mkhere";

const { build, remove } = imageBuilder();
afterAll(remove);

test("an image is exported with its configuration and its own files, and is never taken for an older one", async () => {
  const lines = `COPY start.sh /src/
RUN useradd app && chown app /src/start.sh && echo hello >/opt/greeting && touch /tmp/spare
ENV PATH=/src:/usr/bin
USER app
ENTRYPOINT ["start.sh"]`;
  const files = {
    "start.sh": '#!/bin/sh\necho "$(cat /opt/greeting) $(id -un) $(stat -c %U "$0")" /tmp/* /usr/bin/ap[t]\n',
  };
  const tag = await build("from", lines, { files });
  const cwd = writeFiles(scratch("from"), { "app.yaml": `from: ${tag}\n` });
  expect((await mkhere(["app.yaml", "--strict", "--offline", "try"], { cwd })).stdout).toBe(
    "hello app app /tmp/* /usr/bin/ap[t]",
  );

  await mkhere(["app.yaml", "lock"], { cwd });
  const first = await docker("inspect", "--format", "{{.Id}}", tag);
  await build("from", "COPY greeting /opt/", { from: tag, tag, files: { greeting: "goodbye" } });
  const refused = await mkhere(["app.yaml", "list"], { cwd, reject: false });
  expect(refused.stderr).toMatch(/is not the image that .*app\.lock holds\n.*update lock/);
  expect(refused.exitCode).not.toBe(0);
  const { stdout } = await shell("mkhere app.yaml update lock; mkhere app.yaml tar -o - | tar -xO opt/greeting", {
    cwd,
  });
  expect(stdout).toContain(`the image: ${first.slice(0, 19)} -> sha256:`);
  expect(stdout).toMatch(/\ngoodbye$/);
});

test("an image with no system in it is refused", async () => {
  const tag = await build("empty", "COPY file /", { from: "scratch", files: { file: "" } });
  const { stderr, exitCode } = await mkhere(["osprograms", "--from", tag, "list"], { reject: false });
  expect(stderr).toMatch(/is not a Debian system: .*\n.*based on Debian/);
  expect(exitCode).not.toBe(0);
});
