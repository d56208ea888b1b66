import { beforeAll, expect, test } from "vitest";
import { docker } from "../support/images";
import { mkhere, writeFiles } from "../support/mkhere";
import { healthOf, SERVICE, serviceFolder, startContainer, throwAwayName } from "../support/service";

let cwd;
beforeAll(async () => {
  cwd = await serviceFolder();
});

function run(text, ...words) {
  writeFiles(cwd, { "web.yaml": `${SERVICE}cmd: [server, 80]\n${text}` });
  return mkhere(["web.yaml", ...words], { cwd, reject: false });
}

test("an http test asks until the service is ready, and a hardened service can write to /tmp alone", async () => {
  const text = `env: { WARM_UP: 1, PID_FILE: /tmp/pid }
paths: { /srv: { owner: nobody } }
test: [{ http: "http://localhost/moved", prints: ^hello$ }]`;
  expect(await run(text, "test")).toMatchObject({ exitCode: 0 });
  const { exitCode, stderr } = await run(text, "test", "--env", "PID_FILE=/srv/pid");
  expect(stderr).toMatch(/ended with status 1 before it answered\n.*\n +\/srv\/pid: Read-only.*\n.*under volumes/);
  expect(exitCode).toBe(1);
});

test("Docker reports a container with an http check healthy, and unhealthy once it stops answering", async () => {
  const name = throwAwayName();
  const text = `healthcheck: { http: "http://localhost/srv/page", interval: 100ms, timeout: 1s, retries: 1 }`;
  expect(await run(text, "image", "--tag", name)).toMatchObject({ exitCode: 0 });
  await startContainer(name, "--read-only", "--cap-drop=all");
  await expect.poll(() => healthOf(name), { timeout: 60_000 }).toBe("healthy");
  await expect(docker("exec", name, "sh", "-c", "true")).rejects.toThrow("not found");
  await docker("kill", "--signal=STOP", name);
  await expect.poll(() => healthOf(name), { timeout: 60_000 }).toBe("unhealthy");
});
