import { readFileSync } from "node:fs";
import { execa } from "execa";
import { afterAll, beforeAll, expect, test } from "vitest";
import { HOME, recipe, shell } from "../../e2e/support/mkhere";
import { fresh, project } from "../../e2e/support/project";
import { example, program, startIndex } from "./support";

let index;
beforeAll(async () => {
  index = await startIndex(
    ["itoa", "libz-sys", "libc", "pkg-config", "cc", "shlex", "vcpkg"].map((name) => `librust-${name}-dev`),
  );
});
afterAll(() => index.close());

const manifest = (name, rest = "") => `[package]\nname = "${name}"\nversion = "1.0.0"\nedition = "2021"\n${rest}`;
const mirror = () => ({
  ".cargo/config.toml": `[source.crates-io]\nreplace-with = "local"\n[source.local]\nregistry = "sparse+${index.url}/cargo/"\n`,
});

test("the example counts its input", async () => {
  const tally = example("cargo/tally.yaml");
  await tally.run("build test --strict");
  const { stdout } = await execa("docker", await tally.hardened("--interactive", "--network=none"), { input: "a b\n" });
  expect(stdout).toBe("1 lines, 2 words");
});

test("a workspace's crate links to a Debian library, and an edit fetches and compiles no dependency", async () => {
  const sum = program({
    ...mirror(),
    "app.yaml": "build: { subdir: sum, packages: [zlib1g-dev] }",
    "Cargo.toml": '[workspace]\nmembers = ["sum", "words"]\nresolver = "2"\n',
    "sum/Cargo.toml": manifest(
      "sum",
      '[[bin]]\nname = "adler"\n[dependencies]\nlibz-sys = "1"\nwords = { path = "../words" }\n',
    ),
    "sum/src/bin/adler.rs": 'fn main() { println!("{} {}", words::WORD, unsafe { libz_sys::adler32(1, &7, 1) }); }',
    "words/Cargo.toml": manifest("words"),
    "words/src/lib.rs": 'pub const WORD: &str = "one";',
  });
  const first = await sum.run("lock build try");
  expect([first.stdout, first.stderr]).toEqual(["one 524296", expect.stringContaining("nothing pins the versions")]);
  expect((await sum.attempt("build --locked")).stderr).toContain("--locked makes this warning an error");

  const found = await shell('ls -t "$1"/roots/*/builds/app*+fetch/tree/*/Cargo.lock', { args: [HOME] });
  sum.write({ "Cargo.lock": readFileSync(found.stdout.split("\n")[0]) });
  await sum.run("build --locked --strict");
  index.requests.length = 0;
  sum.edit("words/src/lib.rs", "one", "two");
  const { stdout, stderr } = await sum.run("build try -v");
  expect([stdout, stderr.match(/Compiling \S+/g), index.requests]).toEqual([
    "two 524296",
    ["Compiling words", "Compiling sum"],
    [],
  ]);
  expect(await sum.purls()).toContainEqual(expect.stringMatching(/^pkg:cargo\/libz-sys@1\./));
});

test("a private registry gets its token, and `run` and `take` choose the program", async () => {
  const env = { CARGO_REGISTRIES_TEAM_INDEX: `sparse+${index.url}/private/cargo/` };
  const files = {
    "app.yaml": "build: { run: cargo build --release --features loud, take: { target/release/n: /usr/bin/ } }",
    "Cargo.toml": manifest("n", '[features]\nloud = []\n[dependencies]\nitoa = { version = "1", registry = "team" }\n'),
    "src/main.rs": 'fn main() { println!("{} {}", itoa::Buffer::new().format(42), cfg!(feature = "loud")); }',
  };
  const number = program(files, env);
  expect((await number.attempt("build")).stderr).toContain("fetching its dependencies failed");
  expect((await number.run("build try", { env: { CARGO_REGISTRIES_TEAM_TOKEN: index.token } })).stdout).toBe("42 true");
});

test("a recipe's folder chooses the style, whose tests run", async () => {
  const name = fresh();
  const own = project({
    [`${name}.sh`]: recipe("SOURCE_DIR=code"),
    "code/Cargo.toml": manifest("n"),
    "code/src/main.rs": 'fn main() {}\n#[test] fn a() { panic!("it ran") }',
  });
  expect((await own.run(`${name} --isolate build list`)).stdout).toContain("usr/bin/n");
  expect((await own.attempt(`${name} --isolate test`)).stderr).toContain("it ran");
});
