import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, readlinkSync, symlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { execa } from "execa";
import { describe, expect, test } from "vitest";
import { HOME, recipe, scratch, shell, treeRecipe, writeFiles } from "../support/mkhere";
import { containerOf, fresh, project, repository, tarball } from "../support/project";

const outside = () => writeFiles(scratch("outside"), { secret: "host secret" });
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

function linkTo(path) {
  const link = join(scratch(), "link");
  symlinkSync(path, link);
  return link;
}

test("the container is not privileged, and mounts only folders of the home", async () => {
  const [{ HostConfig, Mounts, Config }] = JSON.parse((await execa("docker", ["inspect", await containerOf()])).stdout);
  expect([HostConfig.Privileged, HostConfig.CapAdd ?? [], HostConfig.PidMode]).toEqual([false, [], ""]);
  expect(
    Mounts.filter(({ Type }) => Type === "bind")
      .map(({ Source }) => Source.replace(`${Config.Labels["mkhere.home"]}/`, "").replace(/^roots\/[^/]+\//, ""))
      .sort(),
  ).toEqual(["build", "dl", "pipes", "src", "tree"]);
  const volumes = Mounts.filter(({ Type }) => Type !== "bind").map(({ Destination }) => Destination);
  expect(volumes.sort()).toEqual(["/.mkhere/src", "/src"]);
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
  const recipes = project({
    [`${name}.sh`]: recipe(`mkdir -p ${folder}; touch ${folder}/ran\ndo_show() { ls ${folder}; }`),
  });
  const { stdout } = await shell('"$1" show', { args: [join(recipes.folder, `${name}.sh`)] });
  expect([stdout, readdirSync(folder)]).toEqual(["ran", ["secret"]]);
});

describe("an export reads no file of the host", () => {
  test.each([
    ["through a link in the tree", () => "link/secret", "which is not in its tree"],
    ["by climbing out of the tree", (folder) => `../../..${folder}/secret`, "which is outside its tree"],
    ["by an absolute name", (folder) => `${folder}/secret`, "which is not in its tree"],
  ])("that do_list names %s", async (_, line, message) => {
    const [name, folder] = [fresh(), outside()];
    const { run, attempt } = project({
      [`${name}.sh`]: treeRecipe(`ln -s ${folder} link`, `do_list() { echo ${line(folder)}; }`),
    });
    await run(`${name} build`);
    const { exitCode, stdout, stderr } = await attempt(`${name} tar -o -`);
    expect([exitCode, stdout, stderr]).toEqual([1, "", expect.stringContaining(`"${line(folder)}", ${message}`)]);
  });

  test("if the tree itself is a link to a folder of the host", async () => {
    const [name, folder] = [fresh(), outside()];
    const { run, attempt } = project({
      [`${name}.sh`]: recipe(`do2_build() { rm -r "$DIR_TREE"; ln -s ${folder} "$DIR_TREE"; }`),
    });
    expect((await run(`${name} build`)).stderr).toContain("the build installed nothing");
    const tree = (await shell('echo "$1"/roots/*/tree/"$2"', { args: [HOME, name] })).stdout;
    expect(readFileSync(join(tree, "secret"), "utf8")).toBe("host secret");
    expect(await attempt(`${name} list`)).toMatchObject({ exitCode: 0, stdout: "" });
  });
});

test("links that do_update leaves in the source stay links, also when the source is replaced", async () => {
  const [name, folder] = [fresh(), outside()];
  const plant = `do_update() { ln -sfn ${folder} "$DIR_SRC/link"; ln -sf ${folder}/secret "$DIR_SRC/file"; }`;
  const { run, source } = project({ [`${name}.sh`]: treeRecipe('cp -a "$DIR_SRC"/* .', plant) });
  const { stdout: input } = await run(`${name} have update build tar -o -`, { encoding: "buffer" });
  const { stdout } = await execa("tar", ["-tv"], { input });
  expect(stdout.match(/\S+ -> .*/g)).toEqual([`file -> ${folder}/secret`, `link -> ${folder}`]);
  expect(readlinkSync(source(name, "link"))).toBe(folder);
  expect([readdirSync(folder), readFileSync(join(folder, "secret"), "utf8")]).toEqual([["secret"], "host secret"]);
});

test.each([
  ["through a link", () => "link/planted", "link/planted: Cannot open"],
  ["by climbing", (folder) => `../../../../../../..${folder}/climbed`, "Member name contains '..'"],
])("a tarball writes nothing outside the source %s", async (_, member, message) => {
  const [name, folder, cwd] = [fresh(), outside(), scratch()];
  const make = 'ln -s "$1" link; echo x >x; tar -cPf bad.tar link; tar -rPf bad.tar --transform "s,^x,$2," x';
  await shell(make, { cwd, args: [folder, member(folder)] });
  const bytes = readFileSync(join(cwd, "bad.tar"));
  const declared = `TARBALL_URL=bad.tar TARBALL_SHA256=${sha256(bytes)}`;
  const { attempt, source } = project({ [`${name}.sh`]: recipe(declared), "bad.tar": bytes });
  const { exitCode, stderr } = await attempt(`${name} have`);
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining(message)]);
  expect([readdirSync(folder), existsSync(source(name, "link"))]).toEqual([["secret"], false]);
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
  // The trap was set: Git on the host does run that command.
  await execa("git", ["fetch"], { cwd: source(name), reject: false });
  expect(existsSync(join(folder, "ran"))).toBe(true);
});

test("a recipe cannot name a tarball outside its directory", async () => {
  const [name, bytes] = [fresh(), await tarball({ file: "" })];
  const folder = writeFiles(scratch("outside"), { "good.tgz": bytes });
  const declaring = (path) => ({ [`${name}.sh`]: recipe(`TARBALL_URL=${path} TARBALL_SHA256=${sha256(bytes)}`) });
  const { attempt, run, write } = project({ "good.tgz": bytes });
  for (const path of [`../${basename(folder)}/good.tgz`, `${folder}/good.tgz`]) {
    write(declaring(path));
    const { exitCode, stderr } = await attempt(`${name} have`);
    expect([exitCode, stderr]).toEqual([1, expect.stringContaining(`cannot find the tarball ${path}`)]);
  }
  write(declaring("good.tgz"));
  await run(`${name} have`);
});

test("a recipe cannot name patches outside its directory", async () => {
  const name = fresh();
  const patch = { "patches/1.patch": "--- /dev/null\n+++ b/patched\n@@ -0,0 +1 @@\n+yes\n" };
  const declaring = (path) => ({ [`${name}.sh`]: treeRecipe('cp "$DIR_SRC/patched" .', `PATCHES=${path}`) });
  const { attempt, run, write } = project(patch);
  write(declaring(`../${basename(writeFiles(scratch("outside"), patch))}/patches`));
  const { exitCode, stderr } = await attempt(`${name} build`);
  expect([exitCode, stderr]).toEqual([
    1,
    expect.stringMatching(/warning: .* PATCHES names \.\.\/.*cannot stat .*patched/s),
  ]);
  write(declaring("patches"));
  expect((await run(`${name} build list`)).stdout).toBe("patched");
});

test("a file outside its directory is no input of a recipe that says it uses it", async () => {
  const [name, folder] = [fresh(), outside()];
  const declaration = `for file in inside ../${basename(folder)}/secret; do [ "$1" != --describe ] || _mkhere_tell uses "/mkhere/$file"; done`;
  const { run, attempt, write } = project({ [`${name}.sh`]: treeRecipe("touch file", declaration), inside: "1" });
  await run(`${name} build`);
  writeFiles(folder, { secret: "changed" });
  await run(`${name} check`);
  write({ inside: "2" });
  expect((await attempt(`${name} check`)).stderr).toContain("inside has changed");
});

test.each([
  ["a path", (path) => path],
  ["a file URL", (path) => `file://${path.replace("/dl/", "/%64l/")}`],
  ["a link", (path) => linkTo(path)],
])("GIT_URL cannot lead, by %s, to a repository that a hook can write to", async (_, spell) => {
  const [planter, name] = [fresh(), fresh()];
  const plant =
    'do_plant() { cd "$DIR_FETCH"; git init -q; git -c user.name=a -c user.email=a@localhost commit -q --allow-empty -m x; }';
  const { run, attempt } = project({
    [`${planter}.sh`]: recipe(plant),
    [`${name}.sh`]: recipe(`GIT_URL=${spell(join(HOME, "dl", planter))}`),
  });
  await run(`${planter} plant`);
  const { exitCode, stderr } = await attempt(`${name} have`);
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining("where recipes can write")]);
});

test("a recipe that describes itself without end is stopped", async () => {
  const name = fresh();
  const { exitCode, stderr } = await project({ [`${name}.sh`]: `yes\n${recipe("")}` }).attempt(`${name} variants`);
  expect([exitCode, stderr]).toEqual([1, expect.stringContaining("more than 16 MiB")]);
});
