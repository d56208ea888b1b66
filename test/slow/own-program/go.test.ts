import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { newPodmanAccount } from "../../e2e/support/account";
import { holdEmulation } from "../../e2e/support/emulation";
import { sendImages, sharedImages } from "../../e2e/support/images";
import { ownHome, recipe, shell } from "../../e2e/support/mkhere";
import { commit, fresh, project, repository } from "../../e2e/support/project";
import { answerOf, example, program, startIndex } from "./support";

let index;
let withUuid;
beforeAll(async () => {
  index = await startIndex(["golang-github-google-uuid-dev"]);
  withUuid = {
    "go.mod": "module example.com/ids\n\ngo 1.22\n\nrequire github.com/google/uuid v1.0.0\n",
    "go.sum": readFileSync(join(index.folder, "go.sum")),
    "main.go": `package main
import ("fmt"; "runtime"; "github.com/google/uuid")
func main() { fmt.Println("one", uuid.Nil.Version(), runtime.GOARCH) }`,
  };
});
afterAll(() => index.close());
const proxy = () => ({ GOPROXY: `${index.url}/go` });

test("the example tells the time in another zone, with no C library's help", async () => {
  const clock = example("go/clock.yaml");
  await clock.run("build test --strict");
  expect(await answerOf(clock, "/Asia/Tokyo")).toMatch(/JST$/);
});

test.each(["bind", "volume"])(
  "with %s storage, `have` prepares --offline, and an edit fetches nothing",
  async (storage) => {
    const ids = program({ ...withUuid, "app.yaml": "build: ." }, { ...proxy(), MKHERE_STORAGE: storage });
    expect((await ids.attempt("build --offline")).stderr).toContain("--offline forbids fetching");
    await ids.run("have");
    index.requests.length = 0;
    expect((await ids.run("build try --offline")).stdout).toBe("one VERSION_0 amd64");
    ids.edit("main.go", "one", "two");
    expect((await ids.run("build try")).stdout).toBe("two VERSION_0 amd64");
    expect(index.requests).toEqual([]);
    expect(await ids.purls()).toContain("pkg:golang/github.com/google/uuid@v1.0.0");
  },
);

test("cgo links to a Debian library, and sees an edit to a header outside its package", async () => {
  const main = `package main
// #cgo LDFLAGS: -lz
// #include <zlib.h>
// #include "../../include/seed.h"
import "C"
func main() { println(C.adler32(C.SEED, nil, 0), C.SEED) }`;
  const sum = program({
    "app.yaml": "build: { packages: [zlib1g-dev] }",
    "go.mod": "module example.com/sum\n\ngo 1.22\n",
    "cmd/sum/main.go": main,
    "include/seed.h": "#define SEED 5\n",
  });
  expect((await sum.run("build try -q")).stderr).toBe("1 5");
  sum.edit("include/seed.h", "5", "6");
  expect((await sum.run("build try -q")).stderr).toBe("1 6");
});

test("a monorepo's service is built with its neighbour, and not again for a change elsewhere", async () => {
  const api = program({
    "app.yaml": "build: { subdir: services/api, only: [lib] }",
    "services/api/go.mod": "module m/api\ngo 1.22\nrequire m/lib v0.0.0\nreplace m/lib => ../../lib\n",
    "services/api/main.go": 'package main\nimport ("fmt"; "m/lib")\nfunc main() { fmt.Println(lib.Word) }',
    "lib/go.mod": "module m/lib\ngo 1.22\n",
    "lib/lib.go": 'package lib\nconst Word = "shared"',
  });
  expect((await api.run("build try --strict")).stdout).toBe("shared");
  api.write({ "services/web/index.html": "" });
  expect((await api.run("build")).stderr).toContain("up to date");
});

test("a recipe builds a Git source in the shared root, runs its tests, and fetches nothing for a new commit", async () => {
  const [name, url] = [fresh(), await repository(withUuid)];
  const own = project({ [`${name}.sh`]: recipe(`. "$(dirname "$0")/lib/toolgo"\nGIT_URL=${url}`) }, proxy());
  expect((await own.run(`${name} build test try`)).stdout).toBe("one VERSION_0 amd64");
  await commit(url, { "a_test.go": 'package main\nimport "testing"\nfunc TestA(t *testing.T) { t.Fatal("it ran") }' });
  const { stderr } = await own.attempt(`${name} update build test`);
  expect([stderr.includes("it ran"), stderr.includes("fetching the dependencies")]).toEqual([true, false]);
});

test("with a lock file, two homes and two places give the same bytes", async () => {
  const first = program({ ...withUuid, "app.yaml": "build: ." }, proxy());
  await first.run("lock");
  const home = ownHome(proxy());
  onTestFinished(home.remove);
  const lock = readFileSync(join(first.cwd, "app.lock"));
  const second = program({ ...withUuid, "app.yaml": "build: .", "app.lock": lock }, home.env);
  for (const one of [first, second]) await one.run("build oci --locked -o image.tar");
  await shell('cmp "$1/image.tar" "$2/image.tar"', { args: [first.cwd, second.cwd] });
});

test("it builds for arm64", async () => {
  onTestFinished(await holdEmulation());
  const ids = program({ ...withUuid, "app.yaml": "build: .\narch: arm64" }, proxy());
  expect((await ids.run("build try")).stdout).toBe("one VERSION_0 arm64");
});

test("an ordinary user builds with rootless Podman, and owns all that is left", async () => {
  const account = await newPodmanAccount();
  onTestFinished(account.remove);
  await sendImages([(await sharedImages()).base], [...account.prefix, "podman", "load"], account.options);
  const { cwd } = program({ ...withUuid, "app.yaml": "build: ." });
  const { stdout } = await account.mkhere(["app.yaml", "build", "try", "--network=host"], { cwd, env: proxy() });
  expect(stdout).toBe("one VERSION_0 amd64");
  expect((await shell('find "$1" ! -user "$2"', { args: [account.home, account.name] })).stdout).toBe("");
});
