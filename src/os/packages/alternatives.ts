import type { Metadata } from "../../fileset/entry.js";
import type { FileReader } from "../../fileset/file-tree.js";
import type { BytePath } from "../../fileset/paths.js";
import { type Resolved, resolvePath } from "../../fileset/resolve.js";
import type { FileCollector } from "../files/collector.js";
import { readWhole } from "../tables.js";

/** Links that switch together, such as `cc` and its manual page. */
export interface LinkGroup {
  /** The main link first: its name in `/etc/alternatives`, and the path that users know. */
  readonly links: readonly { readonly name: BytePath; readonly path: BytePath }[];
  /** Each has a target for every link, empty where it has no such file. */
  readonly choices: readonly { readonly priority: number; readonly targets: readonly BytePath[] }[];
}

const ADMIN_DIRECTORY = "/var/lib/dpkg/alternatives";
const LINK_DIRECTORY = "/etc/alternatives";

export async function readLinkGroups(files: FileReader): Promise<LinkGroup[]> {
  const read = async (name: BytePath) => parseLinkGroup(name, await readWhole(files, `${ADMIN_DIRECTORY}/${name}`));
  return Promise.all((await files.list(ADMIN_DIRECTORY)).map(read));
}

/**
 * Adds the links of each group that has a choice among the collected files. The build root's
 * current choice may not be exported; the links then point to the exported one with the highest priority.
 */
export async function addAlternatives(collector: FileCollector): Promise<void> {
  const groups = await readLinkGroups(collector.files);
  for (const { link, name, target, file } of (await Promise.all(groups.map((one) => linksOf(one, collector)))).flat()) {
    const { mtime } = file.metadata;
    const provenance = {
      origin: collector.get(file.path)?.origin,
      reason: { how: "an alternative for", by: file.path.slice(1) },
    };
    // Use the mtime of the file: that of the link only tells when the package was installed.
    const symlink: Metadata = { type: "symlink", mode: 0o777, uid: 0, gid: 0, mtime, size: 0 };
    for (const passed of file.links) collector.add(passed.path, passed.metadata, { reason: provenance.reason });
    collector.add(`${LINK_DIRECTORY}/${name}`, { ...symlink, link: target }, provenance);
    collector.addResolved({ ...link, metadata: { ...symlink, link: `${LINK_DIRECTORY}/${name}` } }, provenance);
  }
}

/** Parses one of update-alternatives' state files. A truncated choice is ignored. */
function parseLinkGroup(name: BytePath, text: BytePath): LinkGroup {
  const lines = text.split("\n");
  const links = [{ name, path: lines[1] ?? "" }];
  let at = 2;
  for (; lines[at]; at += 2) links.push({ name: lines[at] ?? "", path: lines[at + 1] ?? "" });
  const choices: LinkGroup["choices"][number][] = [];
  for (at++; lines[at] && at + links.length < lines.length; at += links.length + 1) {
    const [main = "", priority, ...others] = lines.slice(at, at + links.length + 1);
    choices.push({ priority: Number(priority) || 0, targets: [main, ...others] });
  }
  return { links, choices };
}

interface ChosenLink {
  readonly name: BytePath;
  readonly link: Omit<Resolved, "metadata">;
  readonly target: BytePath;
  readonly file: Resolved;
}

async function linksOf({ links, choices }: LinkGroup, collector: FileCollector): Promise<ChosenLink[]> {
  const { files } = collector;
  const collected = async (path: BytePath | undefined): Promise<Resolved | undefined> => {
    const found = path ? await resolvePath(files, path, { followLast: false }) : undefined;
    return found && collector.get(found.path) && found;
  };
  const [current, ...mains] = await Promise.all([
    files.stat(`${LINK_DIRECTORY}/${links[0]?.name}`),
    ...choices.map(({ targets }) => collected(targets[0])),
  ]);
  const exported = choices.filter((_, at) => mains[at]).sort((a, b) => b.priority - a.priority);
  const chosen = exported.find(({ targets }) => targets[0] === current?.link) ?? exported[0];
  if (chosen === undefined) return [];
  const each = links.map(async ({ name, path }, at): Promise<ChosenLink[]> => {
    const target = chosen.targets[at] ?? "";
    const [file, link] = await Promise.all([collected(target), resolveLinkPath(files, path)]);
    return file && link && /^(?!\.\.?$)[^/\0]+$/.test(name) ? [{ name, link, target, file }] : [];
  });
  return (await Promise.all(each)).flat();
}

/** The link itself may be absent, if the build root's current choice has no such file. */
async function resolveLinkPath(files: FileReader, path: BytePath): Promise<ChosenLink["link"] | undefined> {
  const [, parent, name] = /^(.*)\/((?!\.\.?$)[^/]+)$/.exec(path) ?? [];
  const directory = parent ? await resolvePath(files, parent) : undefined;
  return directory?.metadata.type === "directory"
    ? { path: `${directory.path}/${name}`, links: directory.links }
    : undefined;
}
