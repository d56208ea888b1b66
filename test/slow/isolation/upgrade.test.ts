import { readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { sha256 } from "../../../src/digest";
import { installFirstRelease } from "../../e2e/support/first-release";
import { environment, mkhere, ownHome, treeRecipe, writeFiles } from "../../e2e/support/mkhere";
import { project, repository, tarball } from "../../e2e/support/project";
import { startRegistry } from "../../e2e/support/registry";

/** The last version whose builds read the home's sources themselves. */
const BEFORE_SNAPSHOTS = "5b4998a";

test("a home, a lock file, an image file and a cache entry from before snapshots open whole", async () => {
  const [release, registry] = await Promise.all([installFirstRelease(BEFORE_SNAPSHOTS), startRegistry()]);
  const [home, colleague] = [ownHome(), ownHome()];
  onTestFinished(() => Promise.all([home.remove(), colleague.remove(), registry.stop()]));
  // No second build gives the same bytes.
  const copy = 'cp "$DIR_SRC/v" "$TARGET"; date +%N >"$TARGET.time"';
  const archive = await tarball({ v: "released" });
  const { folder: cwd, source } = project(
    {
      "edited.sh": treeRecipe(
        `${copy}; cp "$(dirname "$0")/edited.files/a" .`,
        `GIT_URL=${await repository({ v: "1" })}`,
      ),
      "edited.files/a": "beside",
      "cloned.sh": treeRecipe(copy, `GIT_URL=${await repository({ v: "1" })}`),
      "packed.sh": treeRecipe(copy, `TARBALL_URL=packed.tgz TARBALL_SHA256=${sha256(archive)}`),
      "packed.tgz": archive,
      "hooked.sh": treeRecipe(copy, 'do_update() { echo 1 >"$DIR_SRC/v"; }'),
      "vague.sh": treeRecipe('cd "$(dirname "$0")"; cp data/v "$DIR_TREE/vague"'),
      "data/v": "old",
      // That version took the source of the time zones too.
      "web.yaml":
        "recipes: [cloned, packed]\nrecipes-from: .\nprograms: [jq]\nexclude: [usr/share/zoneinfo/tzdata.zi]\n",
    },
    home.env,
  );
  const options = { cwd, env: home.env };
  const old = (words) =>
    execa(process.execPath, [join(release, "dist/mkhere.cjs"), ...words.split(" ")], {
      ...{ cwd, env: environment(home.env) },
      ...{ extendEnv: false, stdin: "ignore" },
    });
  const now = (words, more = {}) => mkhere(words.split(" "), { ...options, ...more });
  const digestOf = (name) => sha256(readFileSync(join(cwd, "..", name)));
  const out = `${cwd.replace(/.*\//, "")}.tar`;
  const calls = ["--recipes . edited,hooked", "--recipes . --isolate edited,hooked", "web.yaml --locked"];
  const cache = `--cache ${registry.host}/cache`;

  await old("--recipes . edited have");
  writeFiles(source("edited"), { v: "mine" });
  await old(`web.yaml lock build ${cache} --cache-push`);
  await old("--recipes . vague build");
  const before = [];
  for (const call of calls) {
    await old(`${call} build tar oslibtar -o ../${out}`);
    before.push(digestOf(out));
  }
  const lock = readFileSync(join(cwd, "web.lock"), "utf8");

  for (const [index, call] of calls.entries()) {
    const { stderr } = await now(`${call} --strict check build tar oslibtar -o ../${out}`);
    expect(stderr, call).not.toMatch(/building|fetching the source/);
    expect(digestOf(out), call).toBe(before[index]);
  }
  await now("web.yaml lock");
  expect(readFileSync(join(cwd, "web.lock"), "utf8")).toBe(lock);
  expect(readFileSync(source("edited", "v"), "utf8")).toBe("mine");

  // That version did not know that this recipe reads data/v.
  await expect(now("--recipes . vague check")).rejects.toThrow("its record is from an older mkhere, and cannot show");
  await now("--recipes . vague build check");

  // Nor does an entry say which commit it was built from.
  const { stderr } = await now(`web.yaml --locked build ${cache}`, { env: colleague.env });
  expect(stderr.match(/(taking|building) (cloned|packed)/g).sort()).toEqual(["building cloned", "taking packed"]);
});
