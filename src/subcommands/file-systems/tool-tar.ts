import { type Format, paddingAfter } from "../../export/formats/encode.js";
import { tar, tarHeader } from "../../export/formats/tar.js";
import { originalOf } from "../../export/stream/hard-links.js";
import { type BytePath, toBuffer } from "../../fileset/paths.js";

const NAME_SIZE = 100;
const HARD_LINK = "1";
const LONG_NAME = "L";
const LONG_LINK = "K";

/**
 * Our tar, but with long names in GNU's records, which hold plain bytes. Given pax records, sqfstar
 * warns of a name that is not UTF-8, and mke2fs refuses or normalises one that is.
 */
export const toolTar: Format = {
  ...tar,
  headers: (links) => (entry) => {
    const original = originalOf(entry, links);
    const link = original?.path ?? entry.link;
    // One byte less, to leave room for a directory's slash.
    const name = entry.path.slice(0, NAME_SIZE - 1);
    const metadata = { ...entry, link: link?.slice(0, NAME_SIZE), size: original ? 0 : entry.size };
    const header = tarHeader(name, metadata, original && HARD_LINK);
    return Buffer.concat([
      ...(name === entry.path ? [] : longRecord(LONG_NAME, entry.path)),
      ...(link === undefined || link === metadata.link ? [] : longRecord(LONG_LINK, link)),
      header,
    ]);
  },
};

function longRecord(typeFlag: string, text: BytePath): Buffer[] {
  const metadata = { type: "file", mode: 0o644, uid: 0, gid: 0, mtime: 0, size: text.length + 1 } as const;
  const padding = Buffer.alloc(1 + paddingAfter(metadata.size, tar.alignment));
  return [tarHeader("././@LongLink", metadata, typeFlag), toBuffer(text), padding];
}
