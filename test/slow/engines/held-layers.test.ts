import { randomBytes } from "node:crypto";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { DiskCache } from "../../../src/home/disk-cache.js";
import { Workspace } from "../../../src/home/workspace.js";
import { Image } from "../../../src/oci/image/image.js";
import { loadImage } from "../../../src/oci/image/write.js";
import { settingsOf as callSettings } from "../../../src/options/settings.js";
import { SILENT } from "../../../src/reporter.js";
import { newPodmanAccount } from "../../e2e/support/account";
import { startDaemon } from "../../e2e/support/daemon";
import { scratch, shell } from "../../e2e/support/mkhere";
import { fresh } from "../../e2e/support/project";
import { jobOf } from "../../export/support/jobs";
import { OS, settingsOf } from "../../oci/examples";
import { withTestingPackages } from "./support/debian-testing";
import { startNewestDocker } from "./support/newest-docker";

async function podman(newer = []) {
  const user = await newPodmanAccount();
  const socket = `${user.options.env.XDG_RUNTIME_DIR}/podman.sock`;
  const command = [...newer, ...user.prefix, "podman", "system", "service", "--time=0", `unix://${socket}`];
  const service = await startDaemon(command, socket, user.options);
  onTestFinished(() => service.stop().then(user.remove));
  return { DOCKER_HOST: `unix://${socket}` };
}

const ENGINES = {
  "the machine's Docker": async () => ({}),
  "Docker with the containerd store": async () => {
    const engine = await startNewestDocker();
    onTestFinished(engine.remove);
    return { DOCKER_HOST: engine.env.DOCKER_HOST };
  },
  "the machine's Podman": () => podman(),
  "the newest Podman": async () => podman(await withTestingPackages(["podman", "runc", "passt", "nftables"])),
};

test.each(Object.keys(ENGINES))("%s gets only the layers that it lacks, and has whole images", async (name) => {
  const env = { ...process.env, ...(await ENGINES[name]()) };
  const workspace = new Workspace(callSettings({ home: scratch("home") }, env), SILENT, new AbortController().signal);
  const engine = await workspace.engine();
  const cache = { stampsOf: async () => [], folder: (folder) => new DiskCache(workspace.home, folder) };
  const [library, repository] = [randomBytes(2e6), `localhost/${fresh("held")}`];
  const docker = (...words) => execa("docker", words, { env });
  /** Returns whether a layer was left out. */
  const load = async (version) => {
    const job = jobOf({ library: { data: library, origin: OS }, version }, { cache });
    await loadImage(new Image(job, settingsOf({ tag: `${repository}:${version}` })), engine);
    return job.said.includes("the engine already had 2 MB of the layers");
  };
  const expectWhole = async (version) => {
    const script = `id=$(docker create --pull never "$1" none); docker export $id | tar -x version library; docker rm $id >&2
      cat version; wc -c <library; docker save "$1" >saved.tar; skopeo copy -q docker-archive:saved.tar dir:copy`;
    const { stdout } = await shell(script, { env, cwd: scratch("held"), args: [`${repository}:${version}`] });
    expect(stdout).toBe(`${version}2000000`);
  };

  expect([await load("a"), await load("b")]).toEqual([false, true]);
  await docker("rmi", `${repository}:a`);
  await expectWhole("b");
  await docker("rmi", `${repository}:b`);
  expect(await load("c")).toBe(false);
  await expectWhole("c");

  // The engine loses the image just after it has said that it has it.
  const look = engine.image.bind(engine);
  engine.image = async (ref) => {
    engine.image = look;
    return look(ref).finally(() => docker("rmi", `${repository}:c`));
  };
  expect(await load("d")).toBe(false);
  await expectWhole("d");
  await docker("rmi", `${repository}:d`);
  await workspace.close();
});
