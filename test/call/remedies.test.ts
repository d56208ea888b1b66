import { expect, test } from "vitest";
import { Call } from "../../src/call/call";
import { MkhereError } from "../../src/failure";
import { imageFileOf } from "../../src/image-file/image-file";
import { SILENT } from "../../src/reporter";
import { INSTALL_FIRST } from "../../src/wording";

const file = (data) => ({ ...imageFileOf(data), word: "my web.yaml", path: "/nowhere/my web.yaml" });
const remediesOf = (options, variables = {}, image = undefined) =>
  new Call(options, variables, { reporter: SILENT }, image).remedies;
const web = file({ recipes: { app: { variant: "small" } }, suite: "bookworm", user: "app" });

test.each([
  [{}, {}, undefined, "app", "mkhere app build"],
  [{ home: "/a b" }, { MKHERE_SUITE: "bookworm" }, undefined, "app", "mkhere --home '/a b' --suite bookworm app build"],
  [{}, { MKHERE_ISOLATE: "0", VERSION_lib: "2" }, undefined, "app", "VERSION_lib=2 mkhere app build"],
  [{}, { MKHERE_SUITE: "sid", VARIANT_app: "beaten" }, web, "app", "mkhere 'my web.yaml' build"],
  [{ variant: "big", suite: "sid" }, {}, web, "app", "mkhere --suite sid --variant big 'my web.yaml' build"],
  [{}, {}, web, "other", "mkhere 'my web.yaml,other' build"],
])("a command repeats what the call was given: %j %j", (options, variables, image, recipe, command) => {
  expect(remediesOf(options, variables, image).commandFor(recipe, ["lib"], "build")).toBe(command);
});

test.each([
  [{}, undefined, INSTALL_FIRST, INSTALL_FIRST],
  [{ suite: "sid" }, undefined, INSTALL_FIRST, `${INSTALL_FIRST} --suite sid`],
  [{ isolate: true }, undefined, INSTALL_FIRST, expect.stringContaining("add the target ospackages")],
  [{ home: "/h" }, undefined, "Run `mkhere root remove NAME`.", "Run `mkhere root remove NAME --home /h`."],
  [{}, web, "Run: mkhere --arch arm64 a.yaml build", "Run: mkhere --arch arm64 a.yaml build"],
  [{}, web, "Run `mkhere doctor`.", "Run `mkhere doctor --suite bookworm`."],
  [{}, web, INSTALL_FIRST, "Name its package under packages."],
  [{}, web, "`mkhere ospackages osupdate` looks.", "`update` looks."],
  [{}, web, "Add it with the osprograms or oscommands target.", "Add it with the programs or commands key."],
  [{}, web, "the osprograms target: FLAVOUR_osprograms=perl", "the programs key: programs: [perl]"],
  [{}, web, "Try another VARIANT_oskernel.", "Try another kernel.variant."],
  [{}, web, "Use --add, or leave out --user.", "Use `add`, or leave out `user`."],
  [{ user: "0" }, web, "Leave out --user, or pass --exclude x.", "Leave out --user, or pass --exclude x."],
  [{}, web, "/a/osfiles osfiles.txt `id --user` 'id --user'", "/a/osfiles osfiles.txt `id --user` 'id --user'"],
])("a remedy is worded for the call: %j %#", (options, image, plain, worded) => {
  expect(remediesOf(options, {}, image).error(new MkhereError("failed", plain))).toMatchObject({ remedy: worded });
});

test("what a program printed is left as it is", () => {
  const error = remediesOf({}, {}, web).error(new MkhereError("osfiles: failed\n  osfiles --add"));
  expect(error).toMatchObject({ message: "files: failed\n  osfiles --add" });
});
