import type { FileReader } from "../../fileset/file-tree.js";
import { type Resolved, resolvePath } from "../../fileset/resolve.js";
import { parseStanzas } from "../dpkg/control-file.js";

/** Where Debian's policy puts it, as an archive path. */
export function copyrightPathOf(packageName: string): string {
  return `usr/share/doc/${packageName}/copyright`;
}

/** A package's folder may be a link to that of another package from the same source. */
export async function findCopyright(files: FileReader, packageName: string): Promise<Resolved | undefined> {
  const found = await resolvePath(files, `/${copyrightPathOf(packageName)}`);
  return found?.metadata.type === "file" ? found : undefined;
}

export interface Licensing {
  /** Debian's short names, such as `GPL-2+`, each once. */
  readonly names: readonly string[];
  /** False for a file in free form: its names are only the common licences that it refers to. */
  readonly complete: boolean;
}

/** Reads a `copyright` file, in Debian's machine-readable format or in free form. */
export function licensingOf(text: string): Licensing {
  const stanzas = parseStanzas(text.replace(/^#.*\n?/gm, "").replace(/^[ \t\r]+$/gm, ""));
  const isMachineReadable = ["format", "format-specification"].some((field) => stanzas[0]?.fields.has(field));
  const declared = (isMachineReadable ? stanzas : [])
    // The other paragraphs only give the text of a licence.
    .filter(({ fields }, at) => at === 0 || fields.has("files"))
    .flatMap(
      ({ text: stanza }) => /^License:[ \t]*(.*)/im.exec(stanza)?.[1]?.split(/,?\s+(?:and\/or|and|or|\|)\s+|,/i) ?? [],
    )
    .map((name) => name.replace(/\s+/g, " ").trim())
    .filter((name) => name !== "");
  if (declared.length > 0) return { names: [...new Set(declared)].sort(), complete: true };
  const mentioned = [...text.matchAll(/\/usr\/share\/common-licenses\/([\w.+-]*\w)/g)].map(([, name = ""]) => name);
  return { names: [...new Set(mentioned)].sort(), complete: false };
}
