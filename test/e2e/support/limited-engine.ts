import { existsSync, mkdirSync, readdirSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll } from "vitest";
import { mkhere, ownHome } from "./mkhere";
import { privateDocker } from "./private-docker";

const CGROUPS = "/sys/fs/cgroup";
const MAX_MEMORY = "4G";
const MAX_PROCESSES = "2000";
const INSTALL_TIMEOUT = 30 * 60_000;

/**
 * An engine for the tests of one file, which install many packages and run their programs as root. All its containers
 * together have a limit on memory and on processes. A command after `limited` counts towards the same limits.
 */
export function useLimitedEngine() {
  const engine = privateDocker();
  const name = `mkhere-test-${process.pid}`;
  const limits = existsSync(`${CGROUPS}/cgroup.controllers`)
    ? { [`${CGROUPS}/${name}/memory.max`]: MAX_MEMORY, [`${CGROUPS}/${name}/pids.max`]: MAX_PROCESSES }
    : {
        [`${CGROUPS}/memory/${name}/memory.limit_in_bytes`]: MAX_MEMORY,
        [`${CGROUPS}/pids/${name}/pids.max`]: MAX_PROCESSES,
      };
  // Only a group without subgroups may hold processes.
  const hostGroups = [...new Set(Object.keys(limits).map((file) => join(dirname(file), "host")))];

  beforeAll(async () => {
    for (const group of hostGroups) mkdirSync(group, { recursive: true });
    for (const [file, value] of Object.entries(limits)) writeFileSync(file, value);
    await engine.start("--exec-opt=native.cgroupdriver=cgroupfs", `--cgroup-parent=/${name}`);
    await copyRootImages(engine);
  });
  afterAll(async () => {
    await engine.remove();
    for (const hierarchy of ["", ...readdirSync(CGROUPS)]) removeGroup(join(CGROUPS, hierarchy, name));
  });

  const joinGroups = hostGroups.map((group) => `echo $$ >${group}/cgroup.procs`).join("; ");
  return { ...engine, limited: ["sh", "-ec", `${joinGroups}; exec "$@"`, "sh"] };
}

/** A build root with these packages for the tests of one `describe`, removed after them. Returns its variables. */
export function useThrowAwayRoot(engine, packages) {
  const { home, env, remove } = ownHome(engine.env);
  const flavour = [...new Set(packages)].join(" ");
  beforeAll(() => mkhere(["ospackages", "osdepend", "--flavour", flavour], { env }), INSTALL_TIMEOUT);
  afterAll(async () => {
    await remove();
    rmSync(dirname(home), { recursive: true });
  });
  return env;
}

/** Saves bootstrapping Debian and installing the toolchain again. */
async function copyRootImages({ client: [docker, ...options] }) {
  const { stdout: arch } = await execa("dpkg", ["--print-architecture"]);
  const patterns = [`localhost/mkhere-base:trixie-${arch}`, `localhost/mkhere-root:${arch}-*`];
  const filters = patterns.map((pattern) => `--filter=reference=${pattern}`);
  const { stdout: images } = await execa(docker, ["images", "--format={{.Repository}}:{{.Tag}}", ...filters]);
  await execa(docker, ["save", ...images.split("\n")], { buffer: false }).pipe(docker, [...options, "load"]);
}

function removeGroup(group) {
  if (!existsSync(group)) return;
  for (const entry of readdirSync(group, { withFileTypes: true })) {
    if (entry.isDirectory()) removeGroup(join(group, entry.name));
  }
  rmdirSync(group);
}
