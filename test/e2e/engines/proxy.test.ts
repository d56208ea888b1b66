import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { withAuthorities } from "../../../src/container/trust.js";
import { newCertificates } from "../support/certificates";
import { docker, rootSummary } from "../support/images";
import { mkhere, ownHome, recipe, recipeDirectory, scratch, shell, writeFiles } from "../support/mkhere";
import { startProxy } from "../support/proxy";

test("apt and downloads use the user's proxy, and nothing keeps its address", async () => {
  const proxy = await startProxy();
  onTestFinished(proxy.stop);
  const cwd = writeFiles(scratch("release"), { "notes-1/notes": "text\n" });
  const { stdout: tarball } = await execa("tar", ["-c", "notes-1"], { cwd, encoding: "buffer" });
  const server = createServer((_request, response) => response.end(tarball));
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  onTestFinished(() => server.close());
  const site = `http://127.0.0.1:${server.address().port}`;
  const MKHERE_RECIPES = recipeDirectory({
    "notes.sh": recipe(`TARBALL_URL=${site}/declared.tar
TARBALL_SHA256=${createHash("sha256").update(tarball).digest("hex")}
do_dependencies() { echo classic; }
do_osdependencies() { echo ed; }
do2_build() { cp "$DIR_SRC/notes" "$DIR_TREE"; }`),
    "classic.sh": recipe(`do_update() { wget -P "$DIR_SRC" ${site}/hook.tar; }\ndo2_build() { touch "$DIR_TREE/x"; }`),
  });
  const { env, home, remove } = ownHome({ MKHERE_RECIPES, ...proxy.env });
  onTestFinished(remove);

  await mkhere(["notes,ospackages", "build", "oci", "--cmd", "ed", "-o", "image.tar"], {
    cwd,
    env: { ...env, FLAVOUR_ospackages: "ed" },
  });
  for (const request of [/GET \S+\/declared\.tar/, /GET \S+\/hook\.tar/, /GET \S+\/ed_\S+\.deb/]) {
    expect(proxy.log()).toMatch(request);
  }

  const { container } = await rootSummary({ env });
  expect(await docker("inspect", container)).not.toContain(proxy.password);
  const search = `mkdir -p image && tar -xf image.tar -C image && gzip -cdf image/blobs/*/* >blobs
    grep -rl "$1" blobs "$2" || true
    docker exec "$3" grep -rl "$1" /etc /var/log /var/lib/apt /root /run/mkhere || true`;
  const control = await shell(search, { cwd, args: ["libc6", home, container] });
  expect(control.stdout).toMatch(/^blobs$.*root\.json$.*^\/var\//ms);
  expect(await shell(search, { cwd, args: [proxy.password, home, container] })).toMatchObject({
    stdout: "",
    stderr: "",
  });
});

test("apt in an image build trusts the host's own authority, and the image does not keep it", async () => {
  const { server: folder } = await newCertificates();
  const [key, cert] = ["key.pem", "cert.pem"].map((name) => readFileSync(join(folder, name)));
  const server = createTlsServer({ key, cert }, (_request, response) => response.end("served"));
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  onTestFinished(() => server.close());
  const { container } = await rootSummary();
  const dockerfile = `FROM ${await docker("inspect", "--format={{.Config.Image}}", container)}
RUN /usr/lib/apt/apt-helper download-file https://127.0.0.1:${server.address().port}/file /tmp/file`;
  const [input, args] = withAuthorities(dockerfile, { env: { NODE_EXTRA_CA_CERTS: join(folder, "ca.pem") } });
  const options = Object.entries(args).map(([name, value]) => `--build-arg=${name}=${value}`);
  const { stdout: image } = await execa("docker", ["build", "-q", "--network=host", ...options, "-"], { input });
  onTestFinished(() => docker("rmi", image));
  const look = "cat /tmp/file; ls /dev/shm; echo $APT_CONFIG";
  expect(await docker("run", "--rm", "--network=none", image, "sh", "-c", look)).toBe("served");
});
