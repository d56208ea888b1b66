import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT, mkhere } from "./mkhere";

const FOLDER = join(CHECKOUT, "test/e2e/support/workloads");
const BLOCK = /^name: (.*)\npackages: (.*)\nprograms: (.*)\nfloor: (.*)\nprints: (.*)\n([\s\S]*)$/;

/**
 * Real work for real programs of Debian trixie. A block has the packages to install, the programs that a user would
 * name, a pattern that the output must match, and a script for `sh -ec`. The floor is the size in MB of the files
 * that the script opens in the whole build root, by `strace -f`. Servers listen on loopback or on a Unix socket,
 * and a loop that waits for one is bounded. The packages of one file are installed together.
 */
export const WORKLOADS = readdirSync(FOLDER).flatMap((file) =>
  readFileSync(join(FOLDER, file), "utf8")
    .trim()
    .split("\n\n")
    .map((block) => {
      const [, name, packages, programs, floor, prints, script] = BLOCK.exec(block);
      const pattern = new RegExp(prints, "m");
      return {
        file,
        name,
        packages: packages.split(" "),
        programs: programs.split(" "),
        floor: Number(floor),
        pattern,
        script,
      };
    }),
);

/** The ways to export a workload: the start of a command line, and its variables. */
export const ROUTES = {
  osprograms: ({ programs, packages }) => ({
    args: ["osprograms"],
    env: { FLAVOUR_osprograms: [...programs, "sh", ...packages.map((name) => `+${name}`)].join(" ") },
  }),
  trace: ({ programs, script }) => ({
    args: ["oscommands,osfiles", "--trace", script],
    env: {
      FLAVOUR_oscommands: [...programs.filter((name) => !name.startsWith("/")), "sh"].join(" "),
      FLAVOUR_osfiles: programs.filter((name) => name.startsWith("/")).join("\n"),
    },
  }),
};

/** Runs the script in a container that has only the export. `size` is that of the export's files, in MB. */
export async function run(route, workload, variables = {}) {
  const { args, env } = ROUTES[route](workload);
  const chain = ["why", "try", "--", "sh", "-ec", workload.script];
  const options = { env: { ...variables, ...env }, reject: false, timeout: 480_000 };
  const { exitCode, stdout, stderr } = await mkhere([...args, ...chain], options);
  const [total = "", size, unit] = /^ *([\d.]+) (kB|MB) +total +100% .*\n?/m.exec(stdout) ?? [];
  const printed = stdout.slice(stdout.indexOf(total) + total.length);
  return {
    works: exitCode === 0 && workload.pattern.test(printed),
    size: Number(size) / (unit === "kB" ? 1000 : 1),
    output: `status ${exitCode}\n${printed.slice(-500)}\n${stderr.slice(-1500)}`,
  };
}
