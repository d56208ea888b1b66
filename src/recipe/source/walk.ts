import { lstatSync, readdirSync, readlinkSync, type Stats } from "node:fs";
import { MkhereError } from "../../failure.js";
import { type BytePath, fromText, toBuffer } from "../../fileset/bytes.js";

export interface HostFile {
  /** Relative to the folder. */
  readonly path: BytePath;
  readonly hostPath: BytePath;
  readonly stats: Stats;
  readonly link?: BytePath;
}

/** The files, folders and links below a folder of the host, parents first, in a fixed order. No link is followed. */
export function walkHost(folder: string, { withRepository }: { withRepository: boolean }): HostFile[] {
  const found: HostFile[] = [];
  const visit = (base: BytePath, prefix: BytePath): void => {
    for (const name of readdirSync(forNode(base), "latin1").sort()) {
      if (name === ".git" && !withRepository) continue;
      const [path, hostPath] = [prefix + name, `${base}/${name}`];
      const stats = lstatSync(forNode(hostPath), { throwIfNoEntry: false });
      if (stats?.isSymbolicLink())
        found.push({ path, hostPath, stats, link: readlinkSync(forNode(hostPath), "latin1") });
      if (stats?.isFile() || stats?.isDirectory()) found.push({ path, hostPath, stats });
      if (stats?.isDirectory()) visit(hostPath, `${path}/`);
    }
  };
  // A hook may have put it there, to have us read another folder of the host.
  if (lstatSync(folder).isSymbolicLink()) {
    throw new MkhereError(
      `${folder} is a link, which a container cannot follow`,
      "Remove it, or put a real folder there.",
    );
  }
  visit(fromText(folder), "");
  return found;
}

/** A string where that is the same, since it is faster. */
function forNode(path: BytePath): string | Buffer {
  return /[\x80-\xff]/.test(path) ? toBuffer(path) : path;
}
