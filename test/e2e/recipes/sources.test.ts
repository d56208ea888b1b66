import { createHash } from "node:crypto";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { newCertificates } from "../support/certificates";
import { freePort } from "../support/daemon";
import { HOME, mkhere, ownHome, recipe, treeRecipe } from "../support/mkhere";
import { commit, fresh, git, printed, project, repository, serve, tarball } from "../support/project";

const COPY = 'cp -R "$DIR_SRC"/* .';
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const text = (path) => readFileSync(path, "utf8");

function gitProject(url, declarations = "") {
  const name = fresh("git");
  const body = `. "$(dirname "$0")/lib/toolgit"\nGIT_URL='${url}'\n${declarations}`;
  return { name, ...project({ [`${name}.sh`]: treeRecipe(COPY, body) }) };
}

test("the host's own authority serves tarballs, hooks and Git, and a missing file of authorities does no harm", async () => {
  const { server: folder } = await newCertificates();
  const upstream = await repository({ word: "cloned" });
  await git(upstream, "update-server-info");
  const archive = await tarball({ word: "unpacked" });
  const identity = { key: text(join(folder, "key.pem")), cert: text(join(folder, "cert.pem")) };
  const server = createServer(identity, ({ url }, response) => {
    const path = join(upstream, ".git", url.replace(/\?.*/, ""));
    if (url === "/s.tar") response.end(archive);
    else if (existsSync(path)) response.end(readFileSync(path));
    else response.writeHead(404).end();
  });
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  onTestFinished(() => server.close());
  const site = `https://127.0.0.1:${server.address().port}`;
  const [released, hooked, cloned] = [fresh("released"), fresh("hooked"), fresh("cloned")];
  const { run, attempt, source } = project({
    [`${released}.sh`]: treeRecipe(COPY, `TARBALL_URL=${site}/s.tar TARBALL_SHA256=${sha256(archive)}`),
    [`${hooked}.sh`]: treeRecipe(COPY, `do_update() { git ls-remote ${site}/ >"$DIR_SRC/word"; }`),
    [`${cloned}.sh`]: treeRecipe(COPY, `GIT_URL=${site}/`),
  });
  const refused = await attempt(`${released} have`, { env: { NODE_EXTRA_CA_CERTS: join(folder, "none") } });
  expect(refused.stderr).toMatch(/cannot fetch https.*not trusted/s);
  await run(`${released},${hooked},${cloned} have`, { env: { NODE_EXTRA_CA_CERTS: join(folder, "ca.pem") } });
  const words = [released, hooked, cloned].map((name) => text(source(name, "word")));
  expect(words).toEqual(["unpacked", expect.stringContaining("refs/heads/main"), "cloned"]);
});

describe("a Git source", () => {
  test("is checked out at a branch, a tag or a commit, each in its own folder", async () => {
    const upstream = await repository({ word: "first" });
    const first = await git(upstream, "rev-parse", "HEAD");
    await commit(upstream, { word: "tagged" });
    await git(upstream, "tag", "--annotate", "--message=v1", "v1");
    await git(upstream, "checkout", "-b", "feature/x");
    await commit(upstream, { word: "feature" });
    await git(upstream, "checkout", "main");
    await commit(upstream, { word: "newest" });
    const { name, run, source } = gitProject(upstream);
    for (const [version, folder, word] of [
      ["", "", "newest"],
      ["v1", "-v1", "tagged"],
      ["feature/x", "-feature_x", "feature"],
      [first, `-${first}`, "first"],
    ]) {
      await run(`${name} have`, { env: { [`VERSION_${name}`]: version } });
      expect(text(source(name + folder, "word"))).toBe(word);
    }
    expect(await git(source(`${name}-v1`), "describe")).toBe("v1");
  });

  test("brings its submodules, and may lie beside the recipe", async () => {
    const [upstream, inner] = [await repository({ word: "outer" }), await repository({ word: "inner" })];
    await git(upstream, "submodule", "add", inner, "sub");
    await commit(upstream, {});
    const { name, run, installed } = gitProject(`../${upstream.split("/").at(-1)}`);
    await run(`${name} build`);
    expect((await installed(name))("sub/word")).toBe("inner");
    await commit(inner, { word: "moved on" });
    await git(upstream, "submodule", "update", "--remote");
    await commit(upstream, {});
    await run(`${name} update build`);
    expect((await installed(name))("sub/word")).toBe("moved on");
  });

  test("is left alone by have, and keeps commits, edits and new files through update", async () => {
    const upstream = await repository({ theirs: "1", committed: "1", edited: "1" });
    const { name, run, source } = gitProject(upstream);
    await run(`${name} have`);
    await commit(source(name), { committed: "mine" });
    writeFileSync(source(name, "edited"), "mine");
    writeFileSync(source(name, "untracked"), "mine");
    await commit(upstream, { theirs: "2" });
    await run(`${name} have build`);
    expect(text(source(name, "theirs"))).toBe("1");
    await run(`${name} update`);
    expect(["theirs", "committed", "edited", "untracked"].map((file) => text(source(name, file)))).toEqual([
      "2",
      "mine",
      "mine",
      "mine",
    ]);
  });

  test.each([
    ["an edit", false],
    ["a commit", true],
  ])("stays as it was when %s conflicts with an update", async (_, committed) => {
    const upstream = await repository({ word: "old", other: "old" });
    const { name, run, attempt, source } = gitProject(upstream);
    await run(`${name} have`);
    writeFileSync(source(name, "word"), "mine");
    if (committed) await commit(source(name), {});
    await commit(upstream, { word: "theirs", other: "theirs" });
    const { exitCode, stderr } = await attempt(`${name} update`);
    expect([exitCode, stderr]).toEqual([1, expect.stringContaining("nothing was changed")]);
    expect([text(source(name, "word")), text(source(name, "other"))]).toEqual(["mine", "old"]);
  });

  test("follows a rewritten history when the user has no commits", async () => {
    const upstream = await repository({ word: "old" });
    const { name, run, source } = gitProject(upstream, "default_VERSION main");
    await run(`${name} have`);
    writeFileSync(join(upstream, "word"), "rewritten");
    await git(upstream, "commit", "--all", "--amend", "--no-edit");
    await run(`${name} update`);
    expect(text(source(name, "word"))).toBe("rewritten");
  });

  test("is reached with the user's Git configuration", async () => {
    const upstream = await repository({ word: "found" });
    const { name, run, source } = gitProject("private:thing");
    await run(`${name} have`, {
      env: {
        GIT_CONFIG_COUNT: "1",
        GIT_CONFIG_KEY_0: `url.${upstream}.insteadOf`,
        GIT_CONFIG_VALUE_0: "private:thing",
      },
    });
    expect(text(source(name, "word"))).toBe("found");
  });

  test.each(["mian", "--upload-pack=touch"])(
    "at the unknown ref %s is an error, and does not count as fetched",
    async (version) => {
      const { name, attempt, source } = gitProject(await repository({ word: "1" }), `default_VERSION ${version}`);
      const { exitCode, stderr } = await attempt(`${name} build`);
      expect([exitCode, stderr]).toEqual([
        1,
        expect.stringContaining(`${name}: the repository has no branch, tag or commit ${version}`),
      ]);
      expect(existsSync(source(name))).toBe(false);
    },
  );

  test("on a server that stalls is tried three times, then given up", async () => {
    let requests = 0;
    const server = await serve(() => requests++);
    const { name, attempt } = gitProject(`${server.url}/x.git`);
    const { exitCode, stderr } = await attempt(`${name} have`, { env: { MKHERE_TIMEOUT: "1" } }).finally(server.close);
    expect([exitCode, requests, stderr]).toEqual([
      1,
      3,
      expect.stringMatching(/cannot fetch http.*no answer for 1 s \(tried 3 times\)/s),
    ]);
  });

  test.each(["http", "git", "ssh"])("on a server that is down is tried three times over %s", async (scheme) => {
    const { name, attempt } = gitProject(`${scheme}://127.0.0.1:${await freePort()}/x.git`);
    const { exitCode, stderr } = await attempt(`${name} have -v`);
    expect([exitCode, stderr]).toEqual([1, expect.stringMatching(/cannot fetch .*\(tried 3 times\).*the network/s)]);
  });

  test("on a server that stalls is given up by Git itself, if mkhere is killed", async () => {
    let [asked, hungUp] = [false, false];
    const server = await serve((request) => {
      asked = true;
      request.socket.on("close", () => (hungUp = true));
    });
    onTestFinished(server.close);
    const { name, attempt } = gitProject(`${server.url}/x.git`);
    const call = attempt(`${name} have`, { env: { MKHERE_TIMEOUT: "2" } });
    await expect.poll(() => asked, { timeout: 60_000 }).toBe(true);
    call.kill("SIGKILL");
    await expect.poll(() => hungUp, { timeout: 60_000 }).toBe(true);
  });
});

describe("a tarball", () => {
  const declare = (url, bytes) => treeRecipe(COPY, `TARBALL_URL=${url}\nTARBALL_SHA256=${sha256(bytes)}`);

  test("becomes a Git repository, whose edits survive a new release and a wrong checksum", async () => {
    const name = fresh("tarball");
    const [one, two] = [
      await tarball({ theirs: "1", edited: "1", ".git/config": "[core]\nfsmonitor=x" }),
      await tarball({ theirs: "2", edited: "1" }),
    ];
    const { run, attempt, write, source, installed } = project({
      [`${name}.sh`]: declare("one.tgz", one),
      "one.tgz": one,
      "two.tgz": two,
    });
    await run(`${name} build`);
    expect(text(source(name, ".git/config"))).not.toContain("fsmonitor");
    writeFileSync(source(name, "edited"), "mine");
    expect(await git(source(name), "diff", "--name-only")).toBe("edited");

    write({ [`${name}.sh`]: declare("two.tgz", Buffer.from("something else")) });
    const { exitCode, stderr } = await attempt(`${name} update`);
    expect([exitCode, stderr]).toEqual([
      1,
      expect.stringMatching(new RegExp(`${name}: wrong checksum.*has ${sha256(two)}`)),
    ]);
    expect((await installed(name))("theirs")).toBe("1");

    write({ [`${name}.sh`]: declare("two.tgz", two) });
    await run(`${name} update build`);
    expect(["theirs", "edited"].map(await installed(name))).toEqual(["2", "mine"]);

    write({ [`${name}.sh`]: declare("one.tgz", one) });
    writeFileSync(source(name, "theirs"), "mine too");
    expect((await attempt(`${name} update`)).stderr).toContain("nothing was changed");
    expect(text(source(name, "theirs"))).toBe("mine too");
  });

  test("that was never edited moves on to a new release", async () => {
    const name = fresh("tarball");
    const [one, two] = [await tarball({ word: "1" }), await tarball({ word: "2" })];
    const { run, write, source } = project({ [`${name}.sh`]: declare("one.tgz", one), "one.tgz": one, "two.tgz": two });
    await run(`${name} have`);
    write({ [`${name}.sh`]: declare("two.tgz", two) });
    await run(`${name} update`);
    expect(text(source(name, "word"))).toBe("2");
  });

  describe("from a server", () => {
    const { env, remove } = ownHome({ MKHERE_NETWORK: "host", MKHERE_TIMEOUT: "1" });
    afterAll(remove);

    test("is fetched again after an error, and given up when the server stalls", async () => {
      const [name, bytes] = [fresh(), await tarball({ word: "served" })];
      let requests = 0;
      const server = await serve((request, response) => {
        if (request.url === "/flaky") response.writeHead(++requests === 1 ? 503 : 200).end(bytes);
      });
      const { run, attempt, write, source } = project({ [`${name}.sh`]: declare(`${server.url}/stalls`, bytes) }, env);
      const { exitCode, stderr } = await attempt(`${name} have -v`);
      expect([exitCode, stderr]).toEqual([1, expect.stringMatching(/cannot fetch http.*timed out/s)]);
      write({ [`${name}.sh`]: declare(`${server.url}/flaky`, bytes) });
      await run(`${name} have`).finally(server.close);
      expect([requests, text(source(name, "word"))]).toEqual([2, "served"]);
    });
  });
});

test("a Debian source package becomes a clean Git repository", async () => {
  await mkhere(["hello", "have"]);
  expect(await git(join(HOME, "src/hello"), "status", "--porcelain")).toBe("");
  expect(await git(join(HOME, "src/hello"), "log", "--format=%s")).toMatch(/^Import hello \d/);
  expect((await mkhere(["hello", "update"])).stderr).toContain("the source is the newest");
});

test("an unknown Debian source package is an error that names the recipe", async () => {
  const name = fresh();
  const { stderr } = await project({ [`${name}.sh`]: recipe("DEBIAN_SOURCE=no-such-source") }).attempt(
    `${name} have -v`,
  );
  expect(stderr).toContain(`${name}: Debian has no source package no-such-source`);
});

test("patches beside the recipe are applied in order, to a copy; one that fails is named", async () => {
  const name = fresh();
  const patch = (from, to) => `--- a/word\n+++ b/word\n@@ -1 +1 @@\n-${from}\n+${to}\n`;
  const { run, attempt, write, source, installed } = project({
    [`${name}.sh`]: treeRecipe(COPY, `GIT_URL=${await repository({ word: "a\n" })}`),
    [`${name}.patches/1.patch`]: patch("a", "b"),
    [`${name}.patches/2.diff`]: patch("b", "c"),
  });
  await run(`${name} build`);
  expect([(await installed(name))("word"), text(source(name, "word"))]).toEqual(["c", "a\n"]);
  write({ [`${name}.patches/2.diff`]: patch("x", "y") });
  expect((await attempt(`${name} build`)).stderr).toContain('build failed in the step "patch 2.diff"');
});

describe("a recipe's own do_update", () => {
  test("that fails or is interrupted changes nothing and does not count as fetched", async () => {
    const name = fresh();
    const update = (then) => treeRecipe(COPY, `do_update() { cd "$DIR_SRC"; empty_dir; ${then}; }`);
    const { run, attempt, write, source } = project({ [`${name}.sh`]: update("touch half; echo waiting; sleep 100") });
    const call = attempt(`${name} have -v`);
    await printed(call, "| waiting");
    call.kill("SIGKILL");
    expect((await call).signal).toBe("SIGKILL");
    write({ [`${name}.sh`]: update("echo whole >word") });
    await run(`${name} have`);
    write({ [`${name}.sh`]: update("false") });
    const failed = await attempt(`${name} update`);
    expect([failed.exitCode, failed.stderr]).toEqual([1, expect.stringContaining("update failed, with status 1")]);
    expect([existsSync(source(name, "half")), text(source(name, "word"))]).toEqual([false, "whole\n"]);
  });

  test("is the only hook that can write to /src", async () => {
    const name = fresh();
    const { attempt } = project({
      [`${name}.sh`]: treeRecipe('touch "$DIR_SRC/new" || touch /src/new', 'do_update() { touch "$DIR_SRC/old"; }'),
    });
    const { exitCode, stderr } = await attempt(`${name} build -q`);
    expect([exitCode, stderr.match(/Read-only file system/g).length]).toEqual([1, 2]);
  });
});
