import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, normalize } from "node:path";
import { expect, test } from "vitest";
import { TOOLCHAIN } from "../src/debian/requirements";

const PAGE = readFileSync("docs/architecture.md", "utf8");
const FOLDERS = [...PAGE.matchAll(/^\| `src\/([\w-]+)`/gm)].map(([, name]) => name);
const FILES = readdirSync("src", { recursive: true }).filter((name) => name.endsWith(".ts"));

/** Files at the top are for all to use, except the library's entry. */
function rankOf(file) {
  if (file === "index.ts") return 0;
  return file.includes("/") ? FOLDERS.indexOf(file.split("/")[0]) : FOLDERS.length;
}

function importsOf(file) {
  const text = readFileSync(join("src", file), "utf8");
  return [...text.matchAll(/(?:from |import\()"([^"]+)"/g)].map(([, path]) => path);
}

test("the architecture page has every folder of src, and every program of the container", () => {
  expect(FOLDERS.toSorted()).toEqual(readdirSync("src").filter((name) => !name.includes(".")));
  expect(readdirSync("images/programs").filter((name) => !PAGE.includes(`\`${name}\``))).toEqual([]);
});

test("each folder imports only from those below it on that page", () => {
  const upward = FILES.flatMap((file) =>
    importsOf(file)
      .filter((path) => path.startsWith(".") && rankOf(normalize(join(dirname(file), path))) < rankOf(file))
      .map((path) => `${file}: ${path}`),
  );
  expect(upward).toEqual([]);
});

/** Every sub-folder that imports from a sibling, with those siblings. Files beside the sub-folders do not count. */
function siblingImports() {
  const imports = new Map();
  for (const file of FILES) {
    for (const path of importsOf(file).filter((one) => one.startsWith("."))) {
      const [from, to] = [dirname(file), dirname(join(dirname(file), path))].map((folder) => folder.split("/"));
      const depth = from.findIndex((name, at) => name !== to[at]);
      if (depth < 1 || depth >= to.length) continue;
      const [user, used] = [from, to].map((names) => names.slice(0, depth + 1).join("/"));
      imports.set(user, (imports.get(user) ?? new Set()).add(used));
    }
  }
  return imports;
}

test("the sub-folders of a folder have an order too: none imports from one that leads back to it", () => {
  const imports = siblingImports();
  const leadsBack = (start) => {
    const reached = new Set(imports.get(start));
    for (const folder of reached) for (const next of imports.get(folder) ?? []) reached.add(next);
    return reached.has(start);
  };
  expect(imports.get("os/targets")).toContain("os/dpkg");
  expect([...imports.keys()].filter(leadsBack).sort()).toEqual([]);
});

test("only the engine's folder knows dockerode, and only the command line prints", () => {
  const foldersWith = (pattern) => {
    const files = FILES.filter((file) => pattern.test(readFileSync(join("src", file), "utf8")));
    return [...new Set(files.map(dirname))];
  };
  expect(foldersWith(/"dockerode"/)).toEqual(["engine"]);
  expect(foldersWith(/\bconsole\.|process\.std(out|err)/)).toEqual(["cli"]);
});

test("both kinds of build root have the same toolchain", () => {
  const installed = /apt-get install -y ([^&]+)/.exec(readFileSync("images/Dockerfile", "utf8"))[1];
  expect(installed.match(/[\w+.-]+/g)).toEqual(TOOLCHAIN);
});
