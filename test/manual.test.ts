// Keeps the manual in step with itself and with the code. The slow and e2e tests run its commands.

import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { COMMANDS } from "../src/cli/commands/table";
import { readYaml } from "../src/image-file/read-yaml";
import { imageSchema } from "../src/image-file/schema";
import { FLAG_LIST, flagOf, negatedFlagOf } from "../src/options/table";
import { SUBCOMMANDS } from "../src/subcommands/table";

const textOf = (path) => readFileSync(path, "utf8");
const filesIn = (folder, ending) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => join(folder, name));

const PAGES = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", ...filesIn("docs", ".md")];
const CODE_BLOCK = /^```(\w*)\n(.*?)^```$/gms;

const proseOf = (page) => textOf(page).replace(CODE_BLOCK, "");
const codeSpansIn = (text) => [...text.matchAll(/`([^`]+)`/g)].map(([, code]) => code);

/** The links that stay in the repository, each with the file that it leads to. */
function linksOf(page) {
  const targets = [...proseOf(page).matchAll(/\]\(([^)\s]+)\)/g)].map(([, target]) => target);
  return targets
    .filter((target) => !/^\w+:/.test(target))
    .map((target) => {
      const [path, anchor] = target.split("#");
      return { shown: `${page}: ${target}`, file: path ? join(dirname(page), path) : page, anchor };
    });
}

/** As GitHub makes them from headings. */
function anchorsOf(page) {
  const headings = [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) => heading.toLowerCase());
  return headings.map((heading) => heading.replace(/[^\w -]/g, "").replaceAll(" ", "-"));
}

test("every link leads to a file, and to a heading that the file has", () => {
  const links = PAGES.flatMap(linksOf);
  const broken = links.filter(({ file, anchor }) => !existsSync(file) || (anchor && !anchorsOf(file).includes(anchor)));
  expect(links.length).toBeGreaterThan(100);
  expect(broken.map(({ shown }) => shown)).toEqual([]);
});

test("the README links to every page", () => {
  const linked = ["README.md", ...linksOf("README.md").map(({ file }) => file)];
  expect(PAGES.filter((page) => !linked.includes(page))).toEqual([]);
});

test("the page on commands has every flag, subcommand and command", () => {
  const words = codeSpansIn(proseOf("docs/commands.md")).flatMap((code) => code.split(" "));
  const flags = FLAG_LIST.map(([name]) => name)
    .filter((name) => !words.includes(negatedFlagOf(name)))
    .map(flagOf);
  const subcommands = [...SUBCOMMANDS.keys()].map((word) => word.replace(/^oslib(?=.)/, ""));
  expect([...flags, ...subcommands, ...COMMANDS.keys()].filter((word) => !words.includes(word))).toEqual([]);
});

test("the page on image files has every key", () => {
  const firstCells = proseOf("docs/image-files.md").match(/^\|[^|]+/gm);
  const listed = codeSpansIn(firstCells.join());
  expect(Object.keys(imageSchema().shape).filter((key) => !listed.includes(key))).toEqual([]);
});

test("the image files in the manual have only keys and values that mkhere takes", () => {
  const folder = mkdtempSync(join(tmpdir(), "mkhere-manual-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const blocks = PAGES.flatMap((page) => [...textOf(page).matchAll(CODE_BLOCK)]);
  const isWorkflow = (code) => /^(jobs| {2}script):/m.test(code);
  const images = blocks.filter(([, language, code]) => language === "yaml" && !isWorkflow(code));
  expect(images.length).toBeGreaterThan(10);
  for (const [, , code] of images) {
    writeFileSync(join(folder, "image.yaml"), code);
    const { data } = readYaml(join(folder, "image.yaml"), []);
    expect(imageSchema().safeParse(data ?? {}).error?.issues, code).toBeUndefined();
  }
});

test("the messages that the page on troubleshooting quotes are in the code", () => {
  const source = filesIn("src", ".ts").map(textOf).join("\n");
  const tables = proseOf("docs/troubleshooting.md").match(/^\| You see .*(\n\|.*)+/gm);
  const quoted = codeSpansIn(tables.flatMap((table) => table.match(/^\|[^|]+/gm)).join());
  expect(quoted.length).toBeGreaterThan(5);
  expect(quoted.filter((message) => !source.includes(message))).toEqual([]);
});
