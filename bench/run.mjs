import { cpus } from "node:os";
import { cases as archives } from "./archives.mjs";
import { cases as builds } from "./builds.mjs";
import { cases as images } from "./images.mjs";
import { cases as manyFiles } from "./many-files.mjs";
import { run } from "./measure.mjs";
import { cases as ownProgram } from "./own-program.mjs";

const CASES = { ...archives, ...builds, ...images, ...manyFiles, ...ownProgram };

const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CASES);
const unknown = wanted.find((name) => !Object.hasOwn(CASES, name));
if (unknown) {
  console.error(`bench: there is no case ${unknown}; they are ${Object.keys(CASES).join(", ")}`);
  process.exit(2);
}
run("$MKHERE shell </dev/null");
console.log(
  `${cpus().length} × ${cpus()[0].model}, Node ${process.versions.node}, Docker ${run("docker version -f '{{.Server.Version}}'")}\n`,
);
console.log("| Work | Peer | mkhere | Peer's time | Ratio | At most |\n|---|---|---|---|---|---|");
for (const name of wanted) CASES[name]();
