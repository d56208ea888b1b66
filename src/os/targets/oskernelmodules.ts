import type { MkhereError } from "../../failure.js";
import type { Reason } from "../../fileset/entry.js";
import { type PathTest, subtreeGlobs } from "../../fileset/glob.js";
import type { BytePath } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";
import { MergedUsr } from "../../fileset/transforms/merged-usr.js";
import type { Reporter } from "../../reporter.js";
import { suggestion } from "../../wording.js";
import { FileCollector } from "../files/collector.js";
import { debianFiles } from "../files/container-files.js";
import { isGlob, nameMatcher } from "../files/globs.js";
import { addFirmware } from "../kernel/firmware.js";
import { installedKernel, KERNEL_VARIANTS, kernelPackage } from "../kernel/kernel.js";
import { canonicalModuleName, type KernelModule, type ModuleIndex, readModuleIndex } from "../kernel/module-index.js";
import { requestedModules } from "../kernel/requested-modules.js";
import { type Choice, flavourWords, type OsCall, type OsTarget } from "../os-target.js";
import { damagedRoot, readWhole } from "../tables.js";

export const oskernelmodules: OsTarget = {
  variants: KERNEL_VARIANTS,

  async osDependencies(call) {
    if (flavourWords(call.choice.flavour).length === 0) return [];
    return [await kernelPackage(await call.root(), kernelChoice(call))];
  },

  async select(call) {
    const words = flavourWords(call.choice.flavour);
    if (words.length === 0) return new Map();
    const root = await call.root();
    const release = await installedKernel(root, kernelChoice(call), "oskernelmodules");
    const files = await debianFiles(root.files);
    const folder = await resolvePath(files, `/lib/modules/${release}`);
    const index = folder && (await readModuleIndex(files, folder.path));
    if (!folder || !index?.modules.size) throw damaged(`/lib/modules/${release}/modules.dep`);

    const named = words.flatMap((word) => modulesNamed(word, index, release, call.reporter));
    const config = await readWhole(files, `/boot/config-${release}`);
    const excludes = subtreeGlobs(call.exclude, await MergedUsr.of(files));
    const modules = withDependencies(named, { index, folder: folder.path, config }, excludes);
    // Export depmod's index unfiltered, so that it stays valid when several exports are combined.
    const tables = (await files.list(folder.path)).filter((name) => name.startsWith("modules."));
    const wanted = [
      ...modules,
      ...tables.map((name) => [`${folder.path}/${name}`, { how: "read by modprobe" }] as const),
    ];
    const found = await Promise.all(wanted.map(([path]) => resolvePath(files, path)));

    const collector = new FileCollector(files);
    collector.addResolved(folder, { reason: LISTED });
    for (const [at, [path, reason]] of wanted.entries()) {
      const file = found[at];
      if (file === undefined) throw damaged(path);
      collector.addResolved(file, { reason });
    }
    await addFirmware(collector, root, release, [...modules.keys()]);
    return collector.entries;
  },
};

const LISTED: Reason = { how: "listed by oskernelmodules" };

function kernelChoice({ choice, choiceOf }: OsCall): Choice {
  const kernel = choiceOf("oskernel");
  return { version: choice.version ?? kernel.version, variant: choice.variant ?? kernel.variant };
}

function modulesNamed(word: string, index: ModuleIndex, release: string, reporter: Reporter): string[] {
  const names = [...index.modules.keys(), ...index.builtIn];
  const found = [...index.lookUp(word), ...(isGlob(word) ? names.filter(nameMatcher(canonicalModuleName(word))) : [])];
  if (found.length === 0) {
    reporter.warn(
      `oskernelmodules: the kernel ${release} has no module ${word}`,
      suggestion(canonicalModuleName(word.replace(/\.ko\b.*/, "")), names, "Another VARIANT_oskernel may have it."),
    );
  }
  return found;
}

interface Kernel {
  readonly index: ModuleIndex;
  readonly folder: BytePath;
  readonly config: string;
}

/** The files of the modules, by their absolute paths. Those that are built in have none. */
function withDependencies(
  names: readonly string[],
  { index, folder, config }: Kernel,
  excludes: PathTest,
): Map<BytePath, Reason> {
  const reasons = new Map<KernelModule, Reason>();
  const want = (name: string, reason: Reason): void => {
    const module = index.modules.get(name);
    if (module === undefined || excludes(`${folder}/${module.path}`.slice(1))) return;
    if (!reasons.has(module)) reasons.set(module, reason);
  };
  for (const name of names) want(name, LISTED);
  // The loop also visits what it adds, so that a soft dependency gets its own dependencies.
  for (const { name: own, path, hard, soft } of reasons.keys()) {
    const by = `${folder}/${path}`.slice(1);
    for (const name of hard) want(name, { how: "needed by", by });
    for (const name of soft.flatMap(index.lookUp)) want(name, { how: "a soft dependency of", by });
    for (const name of requestedModules(own, config))
      want(canonicalModuleName(name), { how: "requested at run time by", by });
  }
  return new Map([...reasons].map(([{ path }, reason]) => [`${folder}/${path}`, reason]));
}

function damaged(path: BytePath): MkhereError {
  return damagedRoot(`oskernelmodules: the kernel is installed, but ${path} is missing or empty`);
}
