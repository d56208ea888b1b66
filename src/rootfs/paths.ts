import type { ExportJob } from "../export/job.js";
import { MkhereError } from "../failure.js";
import type { Assignment, Entry } from "../fileset/entry.js";
import { byPath } from "../fileset/file-set.js";
import type { FileReader } from "../fileset/file-tree.js";
import { remembered } from "../fileset/memo.js";
import { type BytePath, parentOf, toText } from "../fileset/paths.js";
import { MergedUsr } from "../fileset/transforms/merged-usr.js";
import { readWhole } from "../os/tables.js";
import { suggestion } from "../wording.js";
import { accountRows, ensureAccount, findAccount } from "./account.js";
import { parsePathRule } from "./path-rules.js";
import { Rootfs } from "./rootfs.js";

interface PathOptions {
  readonly path: readonly string[];
  readonly user?: string;
}

type Owner = Partial<Pick<Entry, "uid" | "gid">>;

export function hasPathRules(entries: readonly Entry[], { path }: PathOptions): boolean {
  return path.length > 0 || entries.some(({ assigned }) => assigned);
}

/**
 * Applies the owners and modes of `--add`, and then each `--path`, which makes a directory if nothing is there.
 * Returns sorted entries.
 */
export async function withPathRules(job: ExportJob, root: FileReader, options: PathOptions): Promise<Entry[]> {
  const [usr, ownerOf] = await Promise.all([MergedUsr.of(root), ownerFinder(job, root, options.user)]);
  const owners = new Map<string, Owner>();
  const entries = job.entries.map((entry) => {
    const { assigned, path } = entry;
    if (!assigned) return entry;
    const lookUp = () => ownerOf(assigned, `the owner that --add gives /${toText(path)}`);
    const { uid = entry.uid, gid = entry.gid } = remembered(
      owners,
      `${assigned.owner ?? ""}:${assigned.group ?? ""}`,
      lookUp,
    );
    return { ...entry, uid, gid, mode: assigned.mode ?? entry.mode };
  });
  const files = new Rootfs({ ...job, entries }, "made for --path");
  for (const rule of options.path.map(parsePathRule)) {
    const path = files.resolve(`/${usr.pathOf(rule.path.slice(1))}`);
    if (!path) {
      throw new MkhereError(
        `--path ${rule.text}: in the export, ${toText(rule.path)} is below a file, or is a link to / or to itself`,
        "Name another path, or leave out what is in the way with --exclude.",
      );
    }
    if (!files.find(path)) await makeDirectory(files, root, path);
    const { mode } = rule;
    files.change(path, { ...ownerOf(rule, `--path ${rule.text}`), ...(mode !== undefined && { mode }) });
  }
  const links = usr.linksFor(files.byPath).map((link) => ({ ...link, mtime: files.mtime }));
  return [...files.entries, ...links].sort(byPath);
}

/** New parents get the mode that they have in the build root, so that `/tmp/cache` does not make `/tmp` read-only. */
async function makeDirectory(files: Rootfs, root: FileReader, path: BytePath): Promise<void> {
  if (path === "" || files.find(path)) return;
  await makeDirectory(files, root, parentOf(path));
  const real = await root.stat(`/${path}`);
  files.ensureDirectory(`/${path}`, real?.type === "directory" && real.mode & 0o1000 ? real.mode : 0o755);
}

/** Looks names up in the export, then as `--user` would add them, then in the build root. */
async function ownerFinder(job: ExportJob, root: FileReader, user: string | undefined) {
  const withUser = new Rootfs(job);
  const account = await ensureAccount(withUser, user);
  const rowsOf = async (path: string) => ({
    own: accountRows((await withUser.read(path)) ?? ""),
    inRoot: accountRows(await readWhole(root, path)),
  });
  const tables = { user: await rowsOf("/etc/passwd"), group: await rowsOf("/etc/group") };
  const lookUp = (kind: "user" | "group", word: string, source: string): string[] => {
    const { own, inRoot } = tables[kind];
    // What a number means in the build root depends on the packages that happen to be installed there.
    if (/^\d+$/.test(word)) return findAccount(own, word) ?? [word, "x", word, word];
    const row = findAccount([...own, ...inRoot], word);
    if (row) return row;
    // So that a file which others extend need not know the name.
    if (kind === "user" && word === "user" && user !== undefined) {
      return [word, "x", `${account.uid}`, `${account.gid}`];
    }
    const names = [...own, ...inRoot].map(([name = ""]) => name);
    throw new MkhereError(
      `${source}: neither the export nor the build root has the ${kind} ${word}`,
      suggestion(word, names, "Give a number, or the name that --user has."),
    );
  };
  return (rule: Assignment, source: string): Owner => {
    const [, , uid, ownGid] = rule.owner === undefined ? [] : lookUp("user", rule.owner, source);
    const gid = rule.group === undefined ? ownGid : lookUp("group", rule.group, source)[2];
    return { ...(uid && { uid: Number(uid) }), ...(gid && { gid: Number(gid) || 0 }) };
  };
}
