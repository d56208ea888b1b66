// The image of --from as a root: its configuration, its place in the lock file, and builds in it.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { buildDeb, startAptRepository } from "../e2e/support/apt-repository";
import { imageBuilder } from "../e2e/support/dockerfiles";
import { examplesOf } from "../e2e/support/guide";
import { docker, sharedImages } from "../e2e/support/images";
import { mkhere, scratch, shell, treeRecipe, writeFiles } from "../e2e/support/mkhere";
import { fresh, project } from "../e2e/support/project";
import { startRegistry } from "../e2e/support/registry";

const { build, newTag, remove } = imageBuilder();
afterAll(remove);

const configOf = async (image) => JSON.parse(await docker("inspect", "--format", "{{json .Config}}", image));

test("the guide's commands work", async () => {
  const script = examplesOf("guides/dockerfile.md")
    .join("")
    .replace("debian:trixie-slim", (await sharedImages()).base)
    .replace("docker build", "docker build --quiet --network host")
    .replaceAll("localhost/report:full", newTag("full"))
    .replaceAll("localhost/report:small", newTag("small"));
  expect((await shell(script, { cwd: scratch("guide") })).stdout).toMatch(/^ready$/m);
});

test("the configuration is inherited and overridden as in Docker, and does not disturb mkhere", async () => {
  const large = await build(
    "config",
    `RUN echo '# edited' >>/etc/bash.bashrc && echo kept >/usr/share/own && chown 7:8 /usr/share/own
ENV PATH=/nowhere:/usr/bin PERL5OPT=-MAbsent TMPDIR=/absent GREETING="a b=c"
LABEL team=web
EXPOSE 53/udp
VOLUME /usr/share
WORKDIR /srv
STOPSIGNAL SIGQUIT
HEALTHCHECK --interval=7s --retries=2 CMD ["false"]
USER 4321
ENTRYPOINT ["echo"]
CMD ["inherited"]`,
  );
  const exported = async (...flags) => {
    const small = newTag("small");
    await mkhere(["osprograms", "--from", large, "--strict", "image", "--tag", small, ...flags]);
    return small;
  };
  const keys = "Entrypoint Cmd Env ExposedPorts Volumes WorkingDir StopSignal Healthcheck".split(" ");
  const [before, after] = [await configOf(large), await configOf(await exported())];
  for (const key of keys) expect(after[key], key).toEqual(before[key]);
  expect(after).toMatchObject({ User: "4321:0", Labels: { team: "web" } });

  const { Entrypoint, Cmd } = await configOf(await exported("--entrypoint", "id"));
  expect([Entrypoint, Cmd ?? []]).toEqual([["id"], []]);
  expect(await configOf(await exported("--cmd", "new"))).toMatchObject({ Entrypoint: ["echo"], Cmd: ["new"] });
  // What is installed on top lands below the volume.
  const text = "tail -n1 /etc/bash.bashrc; stat -c %u:%g /usr/share/own; ls /usr/share/misc/magic.mgc";
  const flags = [
    "--flavour",
    "+libmagic-mgc +libmagic1t64",
    "--entrypoint",
    "[]",
    "--cmd",
    JSON.stringify(["sh", "-c", text]),
  ];
  const small = await exported(...flags);
  expect(await docker("run", "--rm", "--network", "none", small)).toBe("# edited\n7:8\n/usr/share/misc/magic.mgc");
});

test.for([
  [
    "RUN rm -r /var/lib/dpkg && echo 'PRETTY_NAME=\"Alpine Linux v3.22\"' >/usr/lib/os-release",
    /not a Debian system: it is Alpine/,
  ],
  ["RUN rm /usr/bin/perl", /has no perl/],
  ["RUN rm /usr/bin/bash", /has no bash/],
])("after %s, the image is refused", async ([lines, message]) => {
  const { stderr, exitCode } = await mkhere(["osprograms", "--from", await build("broken", lines), "list"], {
    reject: false,
  });
  expect(stderr).toMatch(message);
  expect(exitCode).not.toBe(0);
});

test("a lock file holds a registry's digest until `update lock`", async () => {
  const registry = await startRegistry();
  const tag = `${registry.host}/team/app:1`;
  onTestFinished(async () => {
    await registry.stop();
    const names = await docker("images", "--digests", "--format", "{{.Repository}}@{{.Digest}}", tag.slice(0, -2));
    await docker("rmi", tag, ...names.split("\n")).catch(() => {});
  });
  const publish = async (version) => {
    await build("pushed", `RUN echo ${version} >/version`, { tag });
    return /sha256:\w+/.exec(await docker("push", tag))[0];
  };
  const cwd = writeFiles(scratch("locked"), { "app.yaml": `from: ${tag}\n` });
  const options = { cwd, env: { MKHERE_PULL: "missing" } };
  const version = () => shell("mkhere app.yaml --locked tar -o - | tar -xO version", options);
  const locked = () => Object.values(JSON.parse(readFileSync(join(cwd, "app.lock"), "utf8")).roots)[0].image;

  const first = await publish("one");
  await mkhere(["app.yaml", "lock"], options);
  expect(locked()).toBe(first);
  const second = await publish("two");
  expect(await version()).toMatchObject({ stdout: "one", stderr: expect.stringContaining("so it is not used") });
  await docker("rmi", tag);
  await docker("rmi", `${registry.host}/team/app@${first}`).catch(() => {});
  expect((await version()).stdout).toBe("one");

  await docker("pull", `${registry.host}/team/app@${first}`);
  await docker("tag", `${registry.host}/team/app@${first}`, tag);
  await mkhere(["app.yaml", "update", "lock"], options);
  expect(locked()).toBe(second);
  expect((await version()).stdout).toBe("two");
});

test("a recipe is built with the image's tools, again when the image changes, and its compiler stays behind", async () => {
  const tag = await build(
    "builder",
    `COPY compile.sh /usr/local/go/bin/go
RUN mkdir -p /usr/local/go/pkg/tool/linux_amd64 && echo kept >/opt/data
ENV PATH=/usr/local/go/bin:$PATH WORD=first
USER nobody`,
    { files: { "compile.sh": "#!/bin/sh\nprintf '#!/bin/sh\\necho %s\\n' \"$WORD\"\n" } },
  );
  const name = fresh();
  const { run } = project({ [`${name}.sh`]: treeRecipe("mkdir -p usr/bin; go >usr/bin/app; chmod +x usr/bin/app") });
  expect((await run(`${name} --from ${tag} build try`)).stdout).toBe("first");
  const needs = (await run(`${name} --from ${tag} oslib`)).stdout;
  expect(needs).toContain("opt/data");
  expect(needs).not.toMatch(/usr\/local\/go|bin\/bash|bin\/gcc|usr\/include/);
  expect((await run(`${name} --from ${tag} list`)).stdout).toBe("usr/bin/app");

  await build("builder", "ENV WORD=second", { from: tag, tag });
  const checked = await run(`${name} --from ${tag} check`, { reject: false, all: true });
  expect(checked.all).toContain("the image that it is built in has changed");
  expect((await run(`${name} --from ${tag} build try`)).stdout).toBe("second");
});

test("a built program gets what it opens by convention, even a static one, and no more", async () => {
  const cwd = writeFiles(scratch("static"), {
    "app.yaml": `build:
  run: ["gcc -static -o app app.c"]
  take: { app: /usr/bin/app }
env: { TZ: Asia/Tokyo }
`,
    "app.c": `#include <stdio.h>
#include <time.h>
int main(void) {
  time_t epoch = 0;
  printf("%d %d\\n", localtime(&epoch)->tm_hour, fopen("/etc/ssl/certs/ca-certificates.crt", "r") != 0);
}`,
  });
  expect((await mkhere(["app.yaml", "--strict", "build", "try"], { cwd })).stdout).toBe("9 1");
  expect((await mkhere(["app.yaml", "oslib"], { cwd })).stdout).not.toMatch(/bin\/|libc\.so/);
});

test("a sample run finds a command whose name is computed, and `exclude` drops the user's files", async () => {
  const large = await build("traced", 'WORKDIR /src\nCOPY job.sh notes.txt ./\nCMD ["./job.sh"]', {
    files: { "job.sh": '#!/bin/sh\nname=fact\n"$name"or 15\necho *\n', "notes.txt": "" },
  });
  const attempt = (...flags) => mkhere(["osprograms", "--from", large, "try", ...flags]);
  expect((await attempt()).stdout).toBe("job.sh notes.txt");
  expect((await attempt("--trace", "./job.sh", "--exclude", "src/notes.txt")).stdout).toBe("15: 3 5\njob.sh");
  expect((await mkhere(["osprograms", "--from", large, "why"])).stdout).toContain(
    `src/job.sh: added to Debian in ${large}`,
  );
});

test("a locked package that upgrades one of the image's takes along those that must match it", async () => {
  const vendor = await startAptRepository();
  onTestFinished(() => vendor.close());
  const pair = (version) => [
    buildDeb("libpair", version),
    buildDeb("pair-tools", version, { fields: `Depends: libpair (= ${version})\n` }),
  ];
  const [library, tools] = await Promise.all(pair("1"));
  const large = await build("older", "COPY *.deb /tmp/\nRUN dpkg --install /tmp/*.deb", {
    files: { "library.deb": library.bytes, "tools.deb": tools.bytes },
  });
  await vendor.publish(
    ...(await Promise.all([...pair("2"), buildDeb("newer", "1", { fields: "Depends: libpair (>= 2)\n" })])),
  );
  const repositories = JSON.stringify([{ url: vendor.url, suite: "./", key: "vendor.asc" }]);
  const cwd = writeFiles(scratch("upgrade"), {
    "vendor.asc": vendor.publicKey,
    "app.yaml": `from: ${large}\npackages: [newer, pair-tools]\nrepositories: ${repositories}\n`,
  });
  const script =
    "mkhere app.yaml lock; mkhere app.yaml --locked --strict tar -o - | tar -xO usr/share/pair-tools/version";
  expect((await shell(script, { cwd, env: { MKHERE_NETWORK: "host" } })).stdout).toBe("2");
});
