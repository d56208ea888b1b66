import type { WholeFiles } from "../contents/whole.js";
import type { ExportJob } from "../export/job.js";
import { ENGINE_FILES, KERNEL_MOUNTS, placeInRoot } from "../fileset/container-paths.js";
import type { Entry, FileSet } from "../fileset/entry.js";
import { fileSetOf, inOrder } from "../fileset/file-set.js";
import type { FileReader } from "../fileset/file-tree.js";
import { type BytePath, fromText, isWithin, nameOf } from "../fileset/paths.js";
import { overlay } from "../fileset/transforms/overlay.js";
import { reproducible } from "../fileset/transforms/reproducible.js";
import type { AvailableFiles } from "../needs/available-files.js";
import { planContainer } from "../oci/container/container.js";
import type { ImageSettings, ProcessSettings } from "../oci/container/process.js";
import type { Account } from "../rootfs/account.js";
import { hasPathRules, withPathRules } from "../rootfs/paths.js";
import { RunPaths } from "./paths.js";

/** How the container of a sample run differs from the build root. */
export interface SampleFiles {
  /** To be unpacked over the root's files. */
  readonly entries: readonly Entry[];
  /** Absolute paths of the root that must go. */
  readonly removed: readonly BytePath[];
  readonly hasLibraries: boolean;
  readonly account: Account;
}

const LIBRARY = /\.so(\.|$)/;
const IN_USR_LIB = /^usr\/lib\/[^/]+$/;
const NOT_REPLACED = [...KERNEL_MOUNTS, ...ENGINE_FILES];

/** The whole trees are included, so that the run can find what a flavour left out. */
export async function sampleFilesOf(
  whole: WholeFiles,
  jobOf: (entries: readonly Entry[]) => ExportJob,
  derive: (job: ExportJob) => Promise<readonly Entry[]>,
  image: ImageSettings,
): Promise<SampleFiles> {
  const { available, trees, context } = whole;
  const { process } = image;
  const root = context.root.files;
  const sources = [
    await contextOf(available, process),
    ...trees.toReversed().map(({ files }) => files),
    available.selected,
  ];
  const { files } = overlay(sources.map((source) => ({ name: "", files: source })));
  const before = await derive(jobOf(reproducible(inOrder(files))));
  const options = { user: process.user, path: process.paths.map(({ text }) => text) };
  const job = jobOf(hasPathRules(before, options) ? await withPathRules(jobOf(before), root, options) : before);
  const plan = await planContainer(job, { ...image, process: { ...process, entrypoint: undefined, cmd: undefined } });

  const isInPlace = ({ origin, content, path }: Entry): boolean =>
    origin.kind === "os" && content?.in !== "memory" && placeInRoot(`/${path}`) === `/${path}`;
  const fromRoot = new Set(before.filter(isInPlace));
  const candidates = plan.entries.filter((entry) => !fromRoot.has(entry) && canBeUnpacked(entry));
  const inRoot = await Promise.all(candidates.map(({ path }) => root.stat(`/${path}`)));
  const entries = candidates.filter(({ type, link, origin, uid, gid }, at) => {
    if (type === "symlink") return inRoot[at]?.link !== link;
    const isMereParent = type === "directory" && origin.kind === "generated" && uid === 0 && gid === 0;
    return !(isMereParent && inRoot[at]);
  });
  const directoriesInTheWay = candidates.filter(
    ({ type }, at) => type !== "directory" && inRoot[at]?.type === "directory",
  );
  const libraries = entries.filter(({ path }) => LIBRARY.test(nameOf(path)));
  return {
    entries,
    removed: [...directoriesInTheWay.map(({ path }) => `/${path}`), ...(await hiding(libraries, files, root))],
    hasLibraries: libraries.length > 0,
    account: plan.account,
  };
}

/** The root's files that the image's settings refer to: its users and authorities, the paths of `--path`, and folders that are not new. */
async function contextOf(available: AvailableFiles, { paths, workdir, volumes }: ProcessSettings): Promise<FileSet> {
  const wanted = ["/etc/passwd", "/etc/group", "/etc/ssl/certs/ca-certificates.crt", ...paths.map(({ path }) => path)];
  for (const directory of [workdir, ...volumes].map(fromText)) {
    if (directory !== "/" && (await available.namesIn(directory)).length > 0) wanted.push(directory);
  }
  const reached = await Promise.all(wanted.map((path) => new RunPaths(available, new Map()).reach(path)));
  return fileSetOf(reached.flatMap((one) => (one ? [...one.via, one.entry] : [])));
}

function canBeUnpacked({ path, type }: Entry): boolean {
  return type !== "block" && type !== "character" && !NOT_REPLACED.some((other) => isWithin(`/${path}`, other));
}

/** The root's libraries that the loader would find before those that were built or added. */
async function hiding(libraries: readonly Entry[], kept: FileSet, root: FileReader): Promise<BytePath[]> {
  const names = libraries.filter(({ path }) => IN_USR_LIB.test(path)).map(({ path }) => nameOf(path));
  if (names.length === 0) return [];
  const directories = (await root.list("/usr/lib")).filter((name) => name.includes("-linux-gnu"));
  const paths = directories.flatMap((directory) => names.map((name) => `usr/lib/${directory}/${name}`));
  return paths.filter((path) => !kept.has(path)).map((path) => `/${path}`);
}
