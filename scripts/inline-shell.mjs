// Writes the shell scripts that are strings in src to files in a folder, for shellcheck: inline-shell.mjs FOLDER
// A script is a string after /* sh */ or /* bash */. One that is passed to `sh -c` without that mark is an error.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runInNewContext } from "node:vm";

const MARKED = /\/\* (\w*sh|busybox) \*\/\s*("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`(?:\\.|[^`\\])*`)/gs;
/** What follows `"sh", "-c",` if that is a string or a plain name. */
const PASSED = /"(?:ba)?sh",\s*"-c",\s*(?:["'`]|(\w+)\s*[,\]])/g;

for (const name of readdirSync("src", { recursive: true }).filter((one) => one.endsWith(".ts"))) {
  const text = readFileSync(join("src", name), "utf8");
  const placeOf = ({ index }) => `src/${name}:${text.slice(0, index).split("\n").length}`;
  for (const match of text.matchAll(MARKED)) {
    const [, shell, literal] = match;
    const constant = literal.startsWith("`") ? literal.replace(/(?<!\\)\$\{[^}]*\}/g, "value") : literal;
    const script = runInNewContext(constant).replace(/^#!.*\n/, "");
    writeFileSync(
      join(process.argv[2], placeOf(match).replaceAll("/", "_")),
      `# shellcheck shell=${shell}\n${script}\n`,
    );
  }
  for (const match of text.matchAll(PASSED)) {
    if (match[1] && new RegExp(`\\b${match[1]} =\\s*/\\* \\w+ \\*/`).test(text)) continue;
    console.error(`${placeOf(match)}: put /* sh */ or /* bash */ before this script's string, so that it is checked`);
    process.exitCode = 1;
  }
}
