import { pipeline, Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { extract, type Header } from "tar-stream";
import { sha256, sha256OfChunks } from "../digest.js";
import { type BytePath, fromText, nameOf, parentOf, parentsOf, partsOf } from "../fileset/paths.js";

/** What counts when two files are compared. Times do not. */
export interface ListedFile {
  readonly type: string;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly size: number;
  /** The SHA-256 of a file, where a link points, or a device's numbers. */
  readonly content: string;
  readonly capability?: string;
  /** Set on all but the first name of a file. */
  readonly isHardLink?: boolean;
  /** Only for dpkg's records. */
  readonly text?: string;
}

export type Listing = ReadonlyMap<BytePath, ListedFile>;

const DPKG_RECORD = /^var\/lib\/dpkg\/(status|status\.d\/(?!.*\.md5sums$)[^/]+)$/;
const MAX_RECORD_BYTES = 64e6;
const WHITEOUT = ".wh.";
const OPAQUE = ".wh..wh..opq";

/** Lists a tar that anyone may have made. Its whiteouts and hard links are left to `stackLayers`. */
export async function listTar(chunks: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<Listing> {
  // tar-stream's types lack its options.
  const members = extract({ filenameEncoding: "latin1", allowUnknownFormat: true } as object);
  const read = new Promise<void>((resolve, reject) =>
    pipeline(Readable.from(chunks), members as unknown as NodeJS.WritableStream, (error) =>
      error ? reject(error) : resolve(),
    ),
  );
  const listing = new Map<BytePath, ListedFile>();
  const list = async (): Promise<void> => {
    for await (const member of members) {
      const path = pathOf(member.header.name, paxOf(member.header).path);
      const file = await describe(path, member.header, member as AsyncIterable<Buffer>);
      if (path !== "") listing.set(path, file);
    }
  };
  await Promise.all([read, list()]);
  return listing;
}

/** The files that some layers leave, the lowest layer first. */
export function stackLayers(layers: readonly Listing[]): Listing {
  const files = new Map<BytePath, ListedFile>();
  for (const layer of layers) {
    const removed = new Set<BytePath>();
    const emptied = new Set<BytePath>();
    for (const [path, { type }] of layer) {
      const name = nameOf(path);
      if (name === OPAQUE) emptied.add(parentOf(path));
      else if (name.startsWith(WHITEOUT)) removed.add(path.slice(0, -name.length) + name.slice(WHITEOUT.length));
      else if (type !== "directory" && files.get(path)?.type === "directory") removed.add(path);
    }
    const isHidden = (path: BytePath): boolean =>
      removed.has(path) || ["", ...parentsOf([path])].some((parent) => removed.has(parent) || emptied.has(parent));
    if (removed.size + emptied.size > 0) for (const path of files.keys()) if (isHidden(path)) files.delete(path);

    for (const [path, file] of layer) {
      if (nameOf(path).startsWith(WHITEOUT)) continue;
      const original = file.type === "link" ? files.get(file.content) : undefined;
      files.set(path, original ? { ...original, isHardLink: true } : file);
    }
  }
  return files;
}

export function sizeOf(listing: Listing): number {
  return [...listing.values()].reduce((sum, { size, isHardLink }) => sum + (isHardLink ? 0 : size), 0);
}

async function describe(path: BytePath, header: Header, bytes: AsyncIterable<Buffer>): Promise<ListedFile> {
  const { mode = 0, uid = 0, gid = 0, size = 0, linkname, devmajor, devminor } = header;
  const pax = paxOf(header);
  const type = header.type === "contiguous-file" ? "file" : (header.type ?? "file");
  const metadata = { type, mode: mode & 0o7777, uid: Number(pax.uid ?? uid), gid: Number(pax.gid ?? gid), size };
  if (DPKG_RECORD.test(path) && type === "file" && size <= MAX_RECORD_BYTES) {
    const record = await buffer(bytes);
    return { ...metadata, content: sha256(record), text: record.toString() };
  }
  const digest = await sha256OfChunks(bytes);
  if (type === "file") return { ...metadata, content: digest, capability: pax["SCHILY.xattr.security.capability"] };
  if (type === "link") return { ...metadata, content: pathOf(linkname ?? "", pax.linkpath) };
  if (type === "symlink") return { ...metadata, mode: 0o777, content: bytesOf(linkname ?? "", pax.linkpath) };
  return { ...metadata, size: 0, content: type.endsWith("device") ? `${devmajor},${devminor}` : "" };
}

function paxOf(header: Header): Record<string, string | undefined> {
  return (header.pax as Record<string, string> | null) ?? {};
}

/** tar-stream takes a pax record for UTF-8, whatever it is told of other names. */
function bytesOf(name: string, inPax: string | undefined): BytePath {
  return inPax === undefined ? name : fromText(inPax);
}

function pathOf(name: string, inPax: string | undefined): BytePath {
  return partsOf(bytesOf(name, inPax)).join("/");
}
