import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { recipe, scratch, shell, treeRecipe, writeFiles } from "./support/mkhere";
import { containerOf, fresh, project, repository } from "./support/project";

const outside = () => writeFiles(scratch("outside"), { secret: "host secret" });

test("the container is not privileged, and mounts only folders of the home", async () => {
  const [{ HostConfig, Mounts, Config }] = JSON.parse((await execa("docker", ["inspect", await containerOf()])).stdout);
  expect([HostConfig.Privileged, HostConfig.CapAdd ?? [], HostConfig.PidMode]).toEqual([false, [], ""]);
  expect(
    Mounts.map(({ Source }) =>
      Source.replace(`${Config.Labels["mkhere.home"]}/`, "").replace(/^roots\/[^/]+\//, ""),
    ).sort(),
  ).toEqual(["build", "dl", "pipes", "src", "tree"]);
});

test("a hook gets only the documented variables of the user's environment", async () => {
  const name = fresh();
  const env = {
    SECRET_TOKEN: "leak",
    MKHERE_OTHER: "leak",
    CFLAGS: "leak",
    VARIANT_other: "passed",
    SOURCE_DATE_EPOCH: "5",
    no_proxy: "passed",
  };
  const { stdout } = await project({ [`${name}.sh`]: recipe("do_show() { env; }") }).run(`${name} show`, { env });
  expect(stdout).not.toContain("leak");
  expect(stdout.split("\n")).toEqual(
    expect.arrayContaining(["VARIANT_other=passed", "SOURCE_DATE_EPOCH=5", "no_proxy=passed"]),
  );
});

test("no line of a recipe after the first runs on the host", async () => {
  const [name, folder] = [fresh(), outside()];
  const recipes = project({ [`${name}.sh`]: recipe(`touch ${folder}/ran 2>/dev/null`) });
  await shell('"$1" variants', { args: [join(recipes.folder, `${name}.sh`)] });
  expect(readdirSync(folder)).toEqual(["secret"]);
});

test("links that a hook leaves in the home lead mkhere nowhere on the host", async () => {
  const [name, folder] = [fresh(), outside()];
  const plant = `do_update() { ln -s ${folder} "$DIR_SRC/link"; ln -s ${folder}/secret "$DIR_SRC/file"; }`;
  const { run, attempt, write } = project({
    [`${name}.sh`]: treeRecipe(
      `ln -s ${folder} link`,
      `${plant}\ndo_list() { echo link/secret; echo ../../..${folder}/secret; }`,
    ),
  });
  await run(`${name} build`);
  expect((await attempt(`${name} tar -o -`)).stdout).not.toContain("host secret");
  write({ [`${name}.sh`]: recipe(`${plant}\ndo2_build() { rm -r "$DIR_TREE"; ln -s ${folder} "$DIR_TREE"; }`) });
  expect((await attempt(`${name} update build tar -o -`)).stdout).not.toContain("host secret");
  expect([readdirSync(folder), readFileSync(join(folder, "secret"), "utf8")]).toEqual([["secret"], "host secret"]);
});

test("a tarball's names and links write nothing outside the source", async () => {
  const [name, folder, cwd] = [fresh(), outside(), scratch()];
  const make =
    'ln -s "$1" link; echo x >x; tar -cPf evil.tar link; tar -rPf evil.tar --transform "s,x,link/planted," x; tar -rPf evil.tar --transform "s,x,../../../../../../..$1/climbed," x';
  await shell(make, { cwd, args: [folder] });
  const bytes = readFileSync(join(cwd, "evil.tar"));
  const declared = `TARBALL_URL=evil.tar TARBALL_SHA256=${createHash("sha256").update(bytes).digest("hex")}`;
  expect(
    (await project({ [`${name}.sh`]: recipe(declared), "evil.tar": bytes }).attempt(`${name} have`)).exitCode,
  ).toBe(1);
  expect(readdirSync(folder)).toEqual(["secret"]);
});

test("Git on the host never works in a repository that a hook made", async () => {
  const [name, folder] = [fresh(), outside()];
  const upstream = await repository({ word: "1" });
  const plant = `do_update() { cd "$DIR_SRC"; git init -q; git remote add origin ${upstream}; git config core.fsmonitor 'touch ${folder}/ran'; git config remote.origin.uploadpack 'touch ${folder}/ran'; }`;
  const { run, write, source } = project({ [`${name}.sh`]: treeRecipe("touch file", plant) });
  await run(`${name} build update`);
  write({ [`${name}.sh`]: treeRecipe("touch file", `GIT_URL=${upstream}`) });
  await run(`${name} update build`);
  expect([existsSync(join(folder, "ran")), existsSync(source(`${name}_2`, "word"))]).toEqual([false, true]);
});

test("a recipe cannot name files of the host outside its directory as a tarball or as patches", async () => {
  const [name, folder] = [fresh(), outside()];
  const declared = `TARBALL_URL=../${folder.split("/").at(-1)}/secret TARBALL_SHA256=${"0".repeat(64)}`;
  expect((await project({ [`${name}.sh`]: recipe(declared) }).attempt(`${name} have`)).stderr).toContain(
    "cannot find the tarball",
  );
});
