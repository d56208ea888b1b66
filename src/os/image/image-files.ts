// What the image of `--from` gives to an export: the user's files whole, and what they and its commands need of Debian.

import { posix } from "node:path";
import { COMMAND_PATH, placeInRoot } from "../../fileset/container-paths.js";
import type { Entry, FileSet, Origin } from "../../fileset/entry.js";
import { fileSetOf, filtered } from "../../fileset/file-set.js";
import type { FileReader, FileTree } from "../../fileset/file-tree.js";
import { subtreeGlobs } from "../../fileset/glob.js";
import { type BytePath, fromText, parentOf, toText } from "../../fileset/paths.js";
import { entryOf } from "../../fileset/resolve.js";
import { MergedUsr } from "../../fileset/transforms/merged-usr.js";
import { AvailableFiles } from "../../needs/available-files.js";
import { nativeAmong } from "../../needs/foreign.js";
import { type Reporter, SILENT } from "../../reporter.js";
import { someOf } from "../../wording.js";
import type { InstalledPackage } from "../dpkg/status.js";
import { isSharedDirectory } from "../packages/generated-directories.js";
import { CONVENTIONAL_PACKAGES } from "../programs/conventions.js";
import { isForInstallation, isModulePackage } from "../programs/dependencies.js";
import { usesOf, wantedByCode } from "../programs/own-code.js";
import { PackageScope, readInstallation } from "../programs/scope.js";
import { ProgramSelection } from "../programs/selection.js";
import type { Wanted } from "../programs/wanted.js";
import { Calls } from "./calls.js";
import { condaFiles } from "./dependency-calls.js";
import { compilersAmong } from "./file-rules.js";
import type { Survey } from "./survey.js";

/** How the export will be run. Plain data. */
export interface ImageRequest {
  readonly ref: string;
  /** Each with what `why` says of it. */
  readonly commands: readonly { readonly words: readonly string[]; readonly how: string }[];
  readonly variables: Readonly<Record<string, string>>;
  readonly workdir: string;
  readonly volumes: readonly string[];
  /** Whether recipes were built in the image, so that its compilers have served their purpose. */
  readonly hasBuilds: boolean;
  readonly leftOut: readonly string[];
  readonly exclude: readonly string[];
}

const IN_IMAGE: Origin = { kind: "os", inImage: true };
/** A program may take these for granted. */
const STANDARD_PATHS = `/etc/passwd /etc/group /etc/os-release /usr/lib/locale/locale-archive /home /mnt /opt /root /srv
  /run/lock /var/cache /var/lib /var/log /var/spool /etc/ld.so.conf /etc/ld.so.conf.d/libc.conf`.split(/\s+/);
const BUILD_TOOL =
  /^(build-essential|(gcc|g\+\+|cpp|clang|gfortran|binutils|llvm|golang|rustc|cargo)(-.*)?|c?make|ninja-build|meson|auto(conf|make)|libtool|pkgconf|pkg-config|patch|bison|flex)$|-dev$/;

export async function selectImageFiles(
  root: FileReader,
  survey: Survey,
  request: ImageRequest,
  reporter: Reporter,
): Promise<FileSet> {
  const installation = await readInstallation(root);
  const scope = new PackageScope(installation, [...survey.packages, ...CONVENTIONAL_PACKAGES], request.leftOut, true);
  const excludes = subtreeGlobs(request.exclude, await MergedUsr.of(root));
  const tree: FileTree = { files: root, base: "", origin: { kind: "os" } };
  const availableWith = (own: FileSet) => new AvailableFiles(own, [{ origin: IN_IMAGE, files: own }], tree);
  let own = filtered(await entriesOf(root, survey.own, request.ref, reporter), ({ path }) => !excludes(path));
  if (request.hasBuilds) own = await withoutCompilers(availableWith(own), request);
  const available = availableWith(own);

  const chosen = survey.chosen.filter((name) => !BUILD_TOOL.test(name)).flatMap((name) => scope.named(name) ?? []);
  const tools = new Set(chosen.flatMap((one) => [one, ...partsOf(scope, one)]).map(({ name }) => name));
  const path = pathOf(request);
  const workdir = fromText(request.workdir);
  const calls = new Calls({
    available,
    scope,
    path,
    workdir,
    fromConda: await condaFiles(available),
    base: new Set(survey.base),
    tools,
  });
  for (const { words, how } of request.commands) await calls.followCommand(words, { how });
  const edited = await Promise.all(survey.changed.map((one) => available.find(one)));
  await calls.followOthers(edited.flatMap((found) => (found?.entry.type === "file" ? [found.entry] : [])));
  await calls.followDependencies();
  const uses = await usesOf(await nativeAmong([...own.values()], available), available, excludes);

  const selection = new ProgramSelection(scope, [], excludes, { keepsSideFiles: true });
  for (const wanted of calls.wanted) selection.want(wanted);
  await selection.complete();
  const openable = new PackageScope(installation, [...tools], request.leftOut).libraries;
  const others = [wantedByCode(scope, uses, openable), await linkTargets(available), settingsOf(survey, request)];
  for (const wanted of others.flat()) selection.want(wanted);
  // Nothing names a plug-in, a module or a font, but the user has installed it for a reason.
  for (const one of chosen.filter((one) => isAddOn(scope, one))) {
    const share = scope.pathsOf(one, "library").length > 0 ? "libraries" : "run-time files";
    selection.wantPackage(one, share, { how: `installed in ${request.ref}` });
  }
  // The keys that installation has made are among the user's files.
  await selection.finish(SILENT, request.ref);
  return new Map([...selection.collector.entries, ...own]);
}

async function entriesOf(root: FileReader, paths: readonly BytePath[], ref: string, reporter: Reporter) {
  const tree = { files: root, base: "", origin: IN_IMAGE };
  const found = await Promise.all(paths.map((path) => root.stat(placeInRoot(path))));
  const gone = paths.filter((_, at) => !found[at]).map(toText);
  if (gone.length > 0) {
    const remedy = "If they are needed, install the packages in the image itself.";
    reporter.warn(`installing packages on top of ${ref} has removed ${someOf(gone)}`, remedy);
  }
  const reason = { how: `added to Debian in ${ref}` };
  return fileSetOf(
    paths.flatMap((path, at): Entry[] =>
      found[at] ? [{ ...entryOf(tree, placeInRoot(path), found[at], reason), path: path.slice(1) }] : [],
    ),
  );
}

/** A compiler stays if one of the commands is part of it. */
async function withoutCompilers(available: AvailableFiles, request: ImageRequest): Promise<FileSet> {
  const own = available.selected;
  const spellings = request.commands
    .flatMap(({ words }) => words.slice(0, 1).map(fromText))
    .flatMap((word) => pathOf(request).map((directory) => posix.resolve(directory, word)));
  const named = (await Promise.all(spellings.map((path) => available.find(path)))).flatMap((one) => one?.entry ?? []);
  const paths = [...own.keys()].map((path) => `/${path}`);
  const spare = compilersAmong(paths, request.variables).filter((has) => !named.some(({ path }) => has(`/${path}`)));
  const targetOf = ({ path, link = "" }: Entry): BytePath => posix.resolve(`/${parentOf(path)}`, link);
  return filtered(own, (entry) => !spare.some((has) => has(`/${entry.path}`) || has(targetOf(entry))));
}

function pathOf({ variables, workdir }: ImageRequest): BytePath[] {
  return (variables.PATH?.split(":") ?? COMMAND_PATH).map((one) => fromText(posix.resolve(workdir, one)));
}

/** The packages that one stands for: python3 for python3-minimal, default-jre for a version of Java. */
function partsOf(scope: PackageScope, one: InstalledPackage): InstalledPackage[] {
  const parts = new Set([one]);
  for (const part of parts) {
    const isMetapackage = scope.commandsOf(part).length === 0 && part.arch === "all";
    for (const next of scope.dependenciesOf(part)) {
      const isPart = next.sourceName === part.sourceName || (isMetapackage && part === one);
      if (isPart && !next.essential && !isForInstallation(next) && !BUILD_TOOL.test(next.name)) parts.add(next);
    }
  }
  return [...parts];
}

function isAddOn(scope: PackageScope, one: InstalledPackage): boolean {
  if (scope.dependenciesOf(one).some(({ name }) => BUILD_TOOL.test(name) && !name.endsWith("-base"))) return false;
  return isModulePackage(one) || partsOf(scope, one).every((part) => scope.commandsOf(part).length === 0);
}

/** Debian's files that the user's links lead to, as the `python` of a virtual environment does. */
async function linkTargets(available: AvailableFiles): Promise<Wanted[]> {
  const links = [...available.selected.values()].filter(({ type }) => type === "symlink");
  const ends = await Promise.all(links.map(({ path }) => available.find(`/${path}`)));
  return links.flatMap(({ path }, at): Wanted[] => {
    const end = ends[at]?.entry;
    if (end === undefined || available.selected.has(end.path)) return [];
    // In Debian's own folders, a link may as well have been made by a package that the export does not need.
    const need = path.startsWith("etc/") ? "optional" : /^(var|usr(?!\/local))\//.test(path) ? "data" : "certain";
    const spelling = placeInRoot(`/${path}`) === `/${path}` ? path : end.path;
    return [{ path: `/${spelling}`, reason: { how: "linked to by", by: path }, need }];
  });
}

/** What the configuration names, and what the user has changed of Debian's. */
function settingsOf({ changed }: Survey, { ref, variables, workdir, volumes }: ImageRequest): Wanted[] {
  const all = (paths: readonly string[], how: string): Wanted[] =>
    paths.map((path) => ({ path, reason: { how }, need: "optional" }));
  const inVariables = Object.entries(variables).flatMap(([name, value]) => {
    const paths = name === "PATH" || name === "SHELL" ? [] : (fromText(value).match(/(?<=^|[\s:=])\/[^\s:]+/g) ?? []);
    return paths.map((path): Wanted => {
      const isSearched = name === "LD_LIBRARY_PATH" && !isSharedDirectory(path);
      const contents = isSearched ? "packaged" : name === "SSL_CERT_DIR" ? "all" : undefined;
      return { path, reason: { how: `named in the variable ${name}` }, need: "likely", contents };
    });
  });
  return [
    ...all([workdir, ...volumes].map(fromText), "the working directory or a volume"),
    ...all(changed, `changed in ${ref}`),
    ...all(STANDARD_PATHS, "part of every Debian system"),
    ...inVariables,
  ];
}
