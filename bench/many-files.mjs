import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { FOLDER, medians, ROUNDS, report, run } from "./measure.mjs";

const FILES_IN_FOLDER = 20;

/** An application of `count` files of 0.1 to 4 kB, laid out like `node_modules`, and its image file. */
function haveApplication(count) {
  const name = `app${count}`;
  const imageFile = join(FOLDER, `${name}.yaml`);
  if (existsSync(imageFile)) return name;
  for (let at = 0; at < count; at++) {
    const number = Math.floor(at / FILES_IN_FOLDER);
    const folder = join(FOLDER, name, `package-${Math.floor(number / 5)}`, `part-${number % 5}`);
    if (at % FILES_IN_FOLDER === 0) mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, `file-${at}.js`), `exports.n = ${at};\n`.repeat(5 + ((at * 37) % 200)));
  }
  writeFileSync(imageFile, `add: ["${name}:/app"]\n`);
  // Files that have only just changed are never taken for unchanged.
  run("sleep 2");
  return name;
}

function imageAfterEdit(name) {
  return `date +%N >${name}/changed; command time -f %M -o ${name}.peak $MKHERE -q ${name}.yaml oci -o ${name}.tar`;
}

/** Fails unless the image's layer has the application as it is now. */
function requireCurrent(name) {
  run(`rm -rf unpacked; mkdir unpacked
    for layer in $(bsdtar -xOf ${name}.tar manifest.json | grep -o '"Layers.*' | grep -o 'blobs[^"]*'); do
      bsdtar -xOf ${name}.tar $layer | bsdtar -xf - -C unpacked
    done
    diff -r ${name} unpacked/app; rm -rf unpacked`);
}

function peakOf(name) {
  return Number(readFileSync(join(FOLDER, `${name}.peak`), "utf8")) * 1024;
}

export const cases = {
  added() {
    const name = haveApplication(20_000);
    const commands = [imageAfterEdit(name), `tar -c ${name} | sha256sum`];
    medians(commands, 1);
    const times = medians(commands, ROUNDS);
    requireCurrent(name);
    report("An image of 20,000 small added files, after one changed", "`tar \\| sha256sum`", ...times, 6);
  },

  addedGrowth() {
    const [many, few] = [haveApplication(200_000), haveApplication(20_000)];
    const commands = [many, few].map(imageAfterEdit);
    medians(commands, 1);
    const times = medians(commands, Math.min(ROUNDS, 3));
    // The added files are the first blob.
    run(`cmp ${many}/changed <(bsdtar -xOf ${many}.tar 'blobs/*' | bsdtar -xOf - app/changed)`);
    report("An image of 200,000 small added files, after one changed", "our own of 20,000", ...times, 10);
    const peak = peakOf(many);
    const forEach = (peak - peakOf(few)) / 180_000;
    const work = `Its peak memory; ${(forEach / 1000).toFixed(1)} kB for each further file`;
    console.log(`| ${work} | | ${Math.round(peak / 1e6)} MB | | | 400 MB${peak <= 400e6 ? "" : ", missed"} |`);
  },
};
