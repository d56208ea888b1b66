import { join } from "node:path";
import { Validation } from "@cyclonedx/cyclonedx-library";
import { execa } from "execa";
import { expect, test } from "vitest";
import { condaProgram } from "../e2e/support/conda";
import { CHECKOUT, mkhere, recipeDirectory, scratch, treeRecipe } from "../e2e/support/mkhere";
import { fresh } from "../e2e/support/project";
import { judgeSbom } from "../e2e/support/syft";

test("syft finds each package of an image once, with its licence, and the same in the SBOM", async () => {
  const [syft, cwd] = [await condaProgram("syft"), scratch("syft")];
  // syft also recognises these programs by their content, and would list them twice if no md5sums named them.
  const target = ["oscommands", "--flavour", "bash perl openssl xz gzip apt-config"];
  await mkhere([...target, "oci", "-o", "image.tar"], { cwd });
  await mkhere([...target, "sbom", "-o", "sbom.json"], { cwd });
  const scan = async (...words) => {
    const env = { SYFT_CHECK_FOR_APP_UPDATE: "false", XDG_CACHE_HOME: cwd };
    return JSON.parse((await execa(syft, [...words, "-o", "json"], { cwd, env })).stdout).artifacts;
  };
  const summary = (artifacts) =>
    artifacts.map(({ name, version, purl }) => `${name} ${version} ${decodeURIComponent(purl).split("?")[0]}`).sort();
  // Without --from, syft takes what it cannot open for the name of an image in a registry.
  const [inImage, inSbom] = [
    await scan("scan", "--from", "oci-archive", "image.tar"),
    await scan("convert", "sbom.json"),
  ];
  expect(inImage.map(({ name }) => name)).toEqual(expect.arrayContaining(["bash", "libc6", "libgcc-s1", "openssl"]));
  expect(summary(inImage)).toEqual(summary(inSbom.filter(({ type }) => type === "deb")));
  // A source that is built into another package has no copyright file of its own.
  const contained = inSbom.filter(({ purl }) => purl.includes("arch=source")).map(({ name }) => name);
  const unlicensed = [...inImage, ...inSbom].filter(({ type, licenses }) => type === "deb" && licenses.length === 0);
  expect(unlicensed.filter(({ name }) => !contained.includes(name))).toEqual([]);
});

test("syft finds no package of a language that the SBOM lacks", async () => {
  const name = fresh();
  const build = `mkdir -p usr/bin /tmp/go/fork /tmp/rust/part/src; cd /tmp/go; export HOME=/tmp
    printf 'module example.com/tool\\ngo 1.21\\nrequire example.com/Part v1.2.3\\nreplace example.com/Part => ./fork' >go.mod
    echo 'package main; import _ "example.com/Part"; func main() {}' >main.go
    echo 'module example.com/Part' >fork/go.mod; echo 'package part' >fork/part.go
    go build -o "$DIR_TREE/usr/bin/in-go"
    cd /tmp/rust; cargo init --vcs none --name in-rust
    printf '[package]\\nname = "part"\\nversion = "1.2.3"' >part/Cargo.toml; touch part/src/lib.rs
    echo 'part = { path = "part" }' >>Cargo.toml
    cargo auditable build --offline; cp target/debug/in-rust "$DIR_TREE/usr/bin"`;
  const file = {
    programs: ["python3", "+python3-flask", "+python3-six"],
    recipes: [name],
    "recipes-from": ".",
    add: [`${CHECKOUT}/node_modules:/app/node_modules`],
    exclude: ["*.js", "*.ts", "*.map", "*.node", "*.bare", "@biomejs", "@typescript"],
    strip: true,
  };
  const cwd = recipeDirectory({
    [`${name}.sh`]: treeRecipe(build, 'OS_DEPENDENCIES="golang-go cargo cargo-auditable"'),
    "a.yaml": JSON.stringify(file),
  });
  await mkhere(["a.yaml", "build", "oci", "-o", "image.tar"], { cwd });
  const ours = JSON.parse((await mkhere(["a.yaml", "sbom"], { cwd })).stdout);
  expect(await new Validation.JsonStrictValidator("1.6").validate(JSON.stringify(ours))).toBeNull();
  const { lacking, types } = await judgeSbom(join(cwd, "image.tar"), ours);
  expect({ types, lacking }).toEqual({ types: ["cargo", "golang", "npm", "pypi"], lacking: [] });
});
