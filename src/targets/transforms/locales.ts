// The locales that `--env` names. They are compiled in a container of tools: `locales-all` has 230 MB of them.

import { buffer } from "node:stream/consumers";
import { type PlatformImage, withThrowAwayContainer } from "../../container/launch.js";
import { shellProgram } from "../../container/programs.js";
import { MkhereError } from "../../failure.js";
import { type Entry, generatedFile, type Reason } from "../../fileset/entry.js";
import { EntryBytes } from "../../fileset/entry-bytes.js";
import { fileSetOf, inOrder } from "../../fileset/file-set.js";
import { type BytePath, nameOf, parentOf } from "../../fileset/paths.js";
import { entryOf, resolvePath } from "../../fileset/resolve.js";
import { DiskCache } from "../../home/disk-cache.js";
import { inspect } from "../../needs/inspect.js";
import { isCUtf8, localesOf } from "../../options/locales.js";
import { withPackages } from "../../os/packages/attribution.js";
import { readWhole } from "../../os/tables.js";
import { during } from "../../reporter.js";
import { haveToolImage, LOCALE_TOOLS } from "../../root/tools.js";
import { Rootfs } from "../../rootfs/rootfs.js";
import type { Transform } from "./transform.js";

interface Locale {
  /** Empty if there is no such locale. */
  readonly charset: string;
  readonly files: readonly (readonly [path: BytePath, bytes: Buffer])[];
}

const FOLDER = "usr/lib/locale";
const NAME = /^([a-zA-Z]+)(_[a-zA-Z\d]+)?(?:\.([\w-]+))?(@[\w-]+)?$/;
const SCRATCH = "/tmp/locale";
/** The names are at the start of `locale-archive`. */
const ARCHIVE_HEAD_BYTES = 64 * 1024;

export async function withLocales(transform: Transform): Promise<readonly Entry[]> {
  const { job, settings, excludes } = transform;
  const libc = job.entries.find(({ path }) => /^(usr\/)?lib\/[^/]+\/libc\.so\.6$/.test(path));
  // Only glibc reads them.
  if (!libc) return job.entries;
  const files = new Rootfs(job, "parent directory");
  const named = localesOf(settings.env);
  for (const name of new Set(named.values())) {
    const variables = [...named.keys()].filter((variable) => named.get(variable) === name);
    const reason = { how: `the locale of ${variables[0]}=${name}` };
    const entries = await localeFiles(transform, files, name, libc, reason);
    if (variables.some((one) => /^(LANG|LC_ALL|LC_MESSAGES)$/.test(one)))
      entries.push(...(await translations(transform, name, reason)));
    for (const entry of entries) if (!excludes(entry.path) && !files.find(entry.path)) files.add(entry);
  }
  return inOrder(fileSetOf(files.entries));
}

async function localeFiles(transform: Transform, files: Rootfs, name: string, libc: Entry, reason: Reason) {
  const { job, root, excludes } = transform;
  const [, language, territory = "", codeset, modifier = ""] = NAME.exec(name) ?? [];
  // glibc looks for this spelling too, and `locale -a` prints it.
  const normalized = `${language}${territory}${codeset ? `.${codeset.replace(/[_-]/g, "").toLowerCase()}` : ""}${modifier}`;
  const folder = `${FOLDER}/${normalized}`;
  if (isCUtf8(name)) return filesOfRoot(transform, folder, reason);
  const bytes = new EntryBytes(root.tree, []);
  const archive = files.find(`${FOLDER}/locale-archive`);
  const isInArchive = archive && (await bytes.read(archive, 0, ARCHIVE_HEAD_BYTES)).includes(`${normalized}\0`);
  if (isInArchive || files.find(folder) || files.find(`${FOLDER}/${name}`) || excludes(folder)) return [];

  const tools = await toolsUnlessOffline(transform, name);
  if (!tools) return [];
  const isBigEndian = (await bytes.read(libc, 5, 1))[0] === 2;
  const locale = language === undefined ? undefined : await compile(transform, tools, name, isBigEndian);
  if (!locale?.charset) {
    job.reporter.warn(
      `--env names the locale ${name}, which Debian does not have`,
      "Give a name such as en_US.UTF-8, or C.UTF-8 for no language in particular.",
    );
    return [];
  }
  const own = locale.files.map(([path, content]) => generatedFile(`${folder}/${path}`, content, reason, 0o644));
  return [...own, ...(await converter(transform, `${parentOf(libc.path)}/gconv`, locale.charset, reason))];
}

/** Programs fall back on the C locale, so an export can do without. */
async function toolsUnlessOffline(
  { job, root, settings }: Transform,
  name: string,
): Promise<PlatformImage | undefined> {
  try {
    return await haveToolImage(root.root, LOCALE_TOOLS);
  } catch (error) {
    job.signal.throwIfAborted();
    if (!(error instanceof MkhereError) || !(settings.offline || settings.network === "none")) throw error;
    job.reporter.warn(`the export lacks the locale ${name}: ${error.message}`, "Export it once with a network.");
    return undefined;
  }
}

async function compile(
  { job, root }: Transform,
  tools: PlatformImage,
  name: string,
  isBigEndian: boolean,
): Promise<Locale> {
  const { workspace } = root;
  const command = shellProgram("make-locale", name, SCRATCH, isBigEndian ? "--big-endian" : "--little-endian");
  const work = () =>
    withThrowAwayContainer(workspace, { ...tools, purpose: "locale", network: "none" }, async (running) => {
      const charset = (await buffer(running.output({ command }, `compile the locale ${name}`))).toString().trim();
      const files: [BytePath, Buffer][] = [];
      for (const [path, { type, size }] of charset ? await running.files.walk(SCRATCH) : []) {
        if (type === "file") files.push([path, await running.files.read(`${SCRATCH}/${path}`, 0, size)]);
      }
      return { charset, files };
    });
  const cache = new DiskCache(workspace.home, "locales");
  return cache.through([tools.image, command], () => during(job.reporter, `compiling the locale ${name}`, work));
}

/** glibc has only UTF-8 and ASCII built in, and loads a module for any other character set. */
async function converter(transform: Transform, gconv: BytePath, charset: string, reason: Reason): Promise<Entry[]> {
  if (charset === "UTF-8") return [];
  const { tree } = transform.root;
  const all = await filesOfRoot(transform, gconv, reason);
  const tables = all.filter(({ path }) => /\/gconv-modules(\.cache|\.d\/.*)?$/.test(path));
  const texts = await Promise.all(tables.map(({ path }) => readWhole(tree.files, `/${path}`)));
  const rows = texts.flatMap((text) => text.split("\n").map((line) => line.split(/\s+/)));
  const real = rows.find(([kind, from]) => kind === "alias" && from === `${charset}//`)?.[2] ?? `${charset}//`;
  const name = rows.find(([kind, from, to]) => kind === "module" && from === real && to === "INTERNAL")?.[3];
  const module = all.find(({ path }) => nameOf(path) === `${name}.so`);
  if (!module) return [];
  const { elf } = await inspect(module, (offset, length) => tree.files.read(`/${module.path}`, offset, length));
  return [...tables, module, ...all.filter(({ path }) => elf?.needed.includes(nameOf(path)))];
}

/** The messages in that language of the packages that give a file. */
async function translations(transform: Transform, name: string, reason: Reason): Promise<Entry[]> {
  const [, language, territory = "", , modifier = ""] = NAME.exec(name) ?? [];
  const names = new Set([territory + modifier, territory, modifier, ""].map((rest) => `${language}${rest}`));
  const found = await Promise.all([...names].map((one) => filesOfRoot(transform, `usr/share/locale/${one}`, reason)));
  if (found.flat().length === 0) return [];
  const { job, root } = transform;
  const packageOf = ({ origin }: Entry) => (origin.kind === "os" ? origin.package?.name : undefined);
  const packages = new Set((await withPackages(job.entries, root.tree)).flatMap((entry) => packageOf(entry) ?? []));
  return (await withPackages(found.flat(), root.tree)).filter((entry) => packages.has(packageOf(entry) ?? ""));
}

/** The files and links below a folder of the build root. */
async function filesOfRoot({ root: { tree } }: Transform, folder: BytePath, reason: Reason): Promise<Entry[]> {
  const top = await resolvePath(tree.files, `/${folder}`);
  if (top?.metadata.type !== "directory") return [];
  const files = [...(await tree.files.walk(top.path))].filter(([, { type }]) => type !== "directory");
  return files.map(([path, metadata]) => entryOf(tree, `${top.path}/${path}`, metadata, reason));
}
