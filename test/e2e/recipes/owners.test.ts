import { chownSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { readRecord, writeRecord } from "../../../src/home/records";
import { newAccount } from "../support/account";
import { BIN, mkhere, ownHome, recipe, recipeDirectory, treeRecipe } from "../support/mkhere";
import { expectChosenOwners, othersFilesOf, ownerRecipes } from "../support/owners";
import { fresh, printed, project } from "../support/project";

const socket = process.env.DOCKER_HOST?.replace(/^unix:\/\//, "") ?? "/var/run/docker.sock";

test("root's builds have the owners that they chose", async () => {
  const ids = { uid: 1000, gid: 1000 };
  const { env, remove } = ownHome({ MKHERE_RECIPES: ownerRecipes(ids) });
  onTestFinished(remove);
  await expectChosenOwners(mkhere, env, ids);
});

test("in root's home, the owner of a file in the source does not reach the build", async () => {
  const name = fresh();
  const { run, source, installed } = project({
    [`${name}.sh`]: treeRecipe('stat -c %u:%g "$DIR_SRC/file" >owner', 'do_update() { touch "$DIR_SRC/file"; }'),
  });
  await run(`${name} have`);
  chownSync(source(name, "file"), 1234, 1234);
  onTestFinished(() => chownSync(source(name, "file"), 0, 0));
  await run(`${name} build`);
  expect((await installed(name))("owner")).toBe("0:0");
});

describe("an ordinary user", () => {
  let user;
  const envFor = (MKHERE_RECIPES) => ({ DOCKER_HOST: `unix://${socket}`, MKHERE_RECIPES });
  const edit = (name, commands) => user.run(["sh", "-ec", commands], { cwd: join(user.home, "src", name) });

  beforeAll(async () => {
    user = await newAccount({ groups: [statSync(socket).gid] });
  });

  afterAll(async () => {
    await user.mkhere(["root", "remove"], { env: envFor(), reject: false });
    await user.remove();
  });

  test.each(["volume", "bind"])(
    "gets the owners that the builds chose with %s storage, and keeps the home",
    async (storage) => {
      const env = { ...envFor(ownerRecipes(user)), MKHERE_STORAGE: storage };
      await user.mkhere(["base", "touch"], { env });
      await expectChosenOwners(user.mkhere, env, user);
      expect(await othersFilesOf(user)).toBe("");
    },
  );

  test("is told to check a setuid program whose owner the first release recorded", async () => {
    const env = envFor(recipeDirectory({ "setuid.sh": treeRecipe("touch program; chmod 4755 program") }));
    expect((await user.mkhere(["setuid", "build", "list"], { env })).stderr).not.toContain("wrong owner");
    const roots = join(user.home, "roots");
    const path = join(roots, readdirSync(roots)[0], "records/setuid.json");
    const record = readRecord(path);
    writeRecord(path, { ...record, inputs: { ...record.inputs, revision: undefined } });
    chownSync(path, user.uid, user.gid);
    const { stdout, stderr } = await user.mkhere(["setuid", "--strict", "check", "list"], { env });
    expect([stdout, stderr]).toEqual([
      "program",
      expect.stringMatching(/program runs as root.*wrong owner.*touch build/),
    ]);
  });

  test("has every kind of edit reach the build", async () => {
    const show = `do_show() { cd "$DIR_SRC"; find . -mindepth 1 -printf '%P %y %m %U %l\\n' | sort; cat same; }`;
    const update = 'do_update() { cd "$DIR_SRC"; echo one >same; touch gone to-folder; mkdir to-file; ln -s a link; }';
    const env = envFor(recipeDirectory({ "edited.sh": recipe(`${update}\n${show}`) }));
    await user.mkhere(["edited", "have"], { env });
    // Only a file that has been left alone for a while is trusted to be the same.
    await edit("edited", "touch -d @5 same; sleep 3.1");
    await user.mkhere(["edited", "show"], { env });
    await edit(
      "edited",
      "echo two >same; touch -d @5 same; rm -r gone to-*; mkdir -m 750 to-folder; touch to-file; chmod 700 to-file; ln -sf b link",
    );
    expect((await user.mkhere(["edited", "show"], { env })).stdout.split("\n")).toEqual([
      "link l 777 0 b",
      "same f 644 0 ",
      "to-file f 700 0 ",
      "to-folder d 750 0 ",
      "two",
    ]);
  });

  test("can edit while a shell is open, which sees the edit at its next command", async () => {
    const env = envFor(recipeDirectory({ "live.sh": recipe('do_update() { echo before >"$DIR_SRC/word"; }') }));
    await user.mkhere(["live", "have"], { env });
    const call = user.run(["script", "-qec", `${process.execPath} ${BIN} shell live`, "/dev/null"], {
      env,
      stdin: "pipe",
    });
    await printed({ stderr: call.stdout, once: call.once.bind(call) }, "mkhere live:");
    await edit("live", "echo after >word");
    call.stdin.write('echo "is $(cat "$DIR_SRC/word")"; exit\n');
    expect((await call).stdout).toContain("is after");
  });

  test("has a build keep its dependency and downloads as root's while another call ends", async () => {
    const wait =
      'echo started >&2; until [ -e /tmp/go ]; do sleep 0.1; done; cp -a /tree/shared/file "$DIR_FETCH/download" .';
    const env = envFor(
      recipeDirectory({
        "shared.sh": treeRecipe("touch file", "do_go() { :; }"),
        "slow.sh": treeRecipe(wait, 'DEPENDENCIES=shared\ndo_update() { touch "$DIR_SRC/x" "$DIR_FETCH/download"; }'),
      }),
    );
    const building = user.mkhere(["-v", "slow", "build", "tar", "-o", "slow.tar"], { env });
    await printed(building, "started");
    await user.mkhere(["shared", "go", "check"], { env });
    await user.mkhere(["shell"], { env, stdin: "pipe", input: "touch /tmp/go" });
    await building;
    const { stdout } = await user.run(["tar", "-tvf", "slow.tar", "--numeric-owner"]);
    expect(stdout).toMatch(/^\S+ 0\/0 .* download\n\S+ 0\/0 .* file$/);
    expect(await othersFilesOf(user)).toBe("");
  });
});
