import { MkhereError } from "../../../src/failure.js";
import { loadOsTarget } from "../../../src/os/targets/table.js";
import { memoryFiles } from "../../support/memory-files.js";

export const DIRECTORY = { type: "directory" } as const;
export const PROGRAM = { content: "program", mode: 0o755 };

/**
 * A merged-/usr root in memory with dpkg's database. A package is its control fields, its `files` as it
 * spells them (null for one that is listed but not there) and its `postinst`. `unlisted` is all the rest.
 */
export function debian(packages, unlisted = {}) {
  const described = { "/bin": { link: "usr/bin" }, "/sbin": { link: "usr/sbin" }, "/lib": { link: "usr/lib" } };
  const stanzas = [];
  for (const [name, { files = {}, postinst, ...fields }] of Object.entries<object>(packages)) {
    stanzas.push(stanza(name, fields));
    const info = `/var/lib/dpkg/info/${fields["Multi-Arch"] === "same" ? `${name}:amd64` : name}`;
    described[`${info}.list`] = `${["/.", ...new Set(Object.keys(files).flatMap(withParents))].join("\n")}\n`;
    if (postinst) described[`${info}.postinst`] = postinst;
    for (const [path, file] of Object.entries(files)) {
      if (file !== null) described[path.replace(/^\/(?=(s?bin|lib)\/)/, "/usr/")] = file;
    }
  }
  return memoryFiles({ ...described, "/var/lib/dpkg/status": stanzas.join("\n"), ...unlisted });
}

export function stanza(name, fields = {}) {
  const all = { Package: name, Status: "install ok installed", Architecture: "amd64", Version: "1.0-1", ...fields };
  return Object.entries(all)
    .map(([field, value]) => `${field}: ${value}\n`)
    .join("");
}

/** Calls an OS target on such a root, and records what it says and asks of it. */
export function calling(files, choice, { choices = {}, programs = {}, arch = "amd64", exclude = [] } = {}) {
  const seen = { warnings: [], notes: [], installed: [], started: false };
  const root = {
    arch,
    suite: "trixie",
    files,
    capture: async ([program]) => ({ status: 0, stdout: Buffer.from(programs[program]), stderr: "" }),
    recall: (_, ask) => ask(),
    packageNamed: (word) => word,
    availablePackages: async () => programs["apt-cache"].split("\n").filter(Boolean).sort(),
  };
  const call = {
    choice: typeof choice === "string" ? { flavour: choice } : choice,
    choiceOf: (target) => choices[target] ?? {},
    exclude,
    reporter: {
      note: (message) => seen.notes.push(message),
      warn: (message, remedy) => seen.warnings.push(`${message}\n${remedy}`),
    },
    async root() {
      seen.started = true;
      return root;
    },
  };
  return { call, seen };
}

/** `paths` are those of all but the directories, sorted. */
export async function select(target, files, choice, surroundings?) {
  const { call, seen } = calling(files, choice, surroundings);
  const { osDependencies, select } = await loadOsTarget(target);
  seen.installed = (await osDependencies?.(call)) ?? [];
  if (surroundings?.afterInstall) (await call.root()).files = surroundings.afterInstall;
  const entries = await select(call);
  const paths = [...entries.values()].filter(({ type }) => type !== "directory").map(({ path }) => path);
  return { ...seen, entries, paths: paths.sort() };
}

/** The message and the remedy, as the user reads them. */
export async function refusal(work) {
  try {
    await work;
  } catch (error) {
    if (error instanceof MkhereError) return `${error.message}\n${error.remedy}`;
    throw error;
  }
  throw new Error("it was not refused");
}

function withParents(path) {
  const parts = path.split("/").slice(1);
  return parts.map((_, at) => `/${parts.slice(0, at + 1).join("/")}`);
}
