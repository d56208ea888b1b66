// Which archive a URL belongs to, and where an archive's files can be fetched.
import type { RunningContainer } from "../container/running-container.js";
import { type ArchiveFile, DEBIAN, DEBIAN_SECURITY } from "../debian/deb.js";
import { type RootSpec, withoutLogin } from "../debian/spec.js";

const DEBIAN_SNAPSHOT = "https://snapshot.debian.org";
/** The service answers with its last import before the time asked for, and imports a Release hours after its date. */
const DAYS_AFTER = [0, 1, 7];

/** One of apt's package lists. */
export interface Index {
  readonly url: string;
  readonly archive: string;
  readonly date?: string;
  /** In the container. */
  readonly file: string;
}

export async function readIndexes(apt: RunningContainer, spec: RootSpec): Promise<Index[]> {
  const own = new Set(spec.repositories?.map(({ url }) => withoutLogin(url)));
  const rows = await indexTargets(apt, "$(REPO_URI)\t$(RELEASE)\t$(ORIGIN)\t$(FILENAME)");
  return Promise.all(
    rows.map(async ([uri = "", release = "", origin = "", file = ""]) => {
      const url = withoutLogin(uri);
      const isDebian = origin.startsWith("Debian") && !own.has(url);
      return { url, file, archive: isDebian ? debianArchiveOf(release) : url, date: await dateOf(apt, file) };
    }),
  );
}

/** The mirrors that the base image has for each of Debian's archives. Needs no package lists. */
export async function readMirrors(apt: RunningContainer, spec: RootSpec): Promise<Map<string, Set<string>>> {
  const own = new Set(spec.repositories?.map(({ url }) => withoutLogin(url)));
  const mirrors = new Map([DEBIAN, DEBIAN_SECURITY].map((archive) => [archive, new Set<string>()]));
  for (const [uri = "", release = ""] of await indexTargets(apt, "$(REPO_URI)\t$(RELEASE)", "--no-release-info")) {
    if (!own.has(withoutLogin(uri))) mirrors.get(debianArchiveOf(release))?.add(uri.replace(/\/+$/, ""));
  }
  return mirrors;
}

/** Where the snapshot service may have a file, in the order to try. `service` is MKHERE_SNAPSHOT. */
export function snapshotUrls({ archive, date }: ArchiveFile, service: string | undefined): string[] {
  const url = archive.includes("://") ? new URL(archive) : undefined;
  // Debian's service has no other archives, and must not learn the names of private packages.
  const isDebians = !url || url.hostname.endsWith(".debian.org");
  if (!date || service === "none" || (!service && !isDebians)) return [];
  const name = url ? (url.pathname.split("/").filter(Boolean).at(-1) ?? DEBIAN) : archive;
  const base = (service ?? DEBIAN_SNAPSHOT).replace(/(\/archive)?\/*$/, "");
  return DAYS_AFTER.map((days) => {
    const time = new Date(Date.parse(date) + days * 86_400_000).toISOString();
    return `${base}/archive/${name}/${time.replace(/[-:]|\.\d+/g, "")}`;
  });
}

export function debianArchiveOf(release: string): string {
  return /-security$|\/updates$/.test(release) ? DEBIAN_SECURITY : DEBIAN;
}

async function indexTargets({ files }: RunningContainer, format: string, ...options: string[]): Promise<string[][]> {
  const command = ["apt-get", "indextargets", ...options, "--format", format, "Created-By: Packages"];
  const lines = (await files.run(command, "list apt's sources")).toString().split("\n");
  return lines.filter(Boolean).map((line) => line.split("\t"));
}

/** A list's Release file is the one whose name shares the longest start with it. */
export async function dateOf({ files }: RunningContainer, list: string): Promise<string | undefined> {
  const folder = list.slice(0, list.lastIndexOf("/"));
  const stemOf = (name: string): string => `${folder}/${name.replace(/(In)?Release$/, "")}`;
  const [release] = (await files.list(folder))
    .filter((name) => name.endsWith("Release") && list.startsWith(stemOf(name)))
    .sort((a, b) => stemOf(b).length - stemOf(a).length);
  const head = release ? (await files.read(`${folder}/${release}`, 0, 4096)).toString() : "";
  const time = Date.parse(/^Date: *(.+)$/m.exec(head)?.[1] ?? "");
  return Number.isNaN(time) ? undefined : new Date(time).toISOString().replace(/\.\d+/, "");
}
