// The build information that Go's linker puts into every program, as `go version -m` prints it.

import { DamagedElf, type ElfLayout } from "../../../needs/elf/layout.js";
import type { ElfSection } from "../../../needs/elf/sections.js";
import type { Dependency } from "./dependency.js";

const MAGIC = Buffer.from("\xff Go buildinf:", "latin1");
const HEADER_BYTES = 32;
/** Since Go 1.18 the texts follow the header. Before, it held pointers to them. */
const INLINE_TEXTS = 0x2;
const MAX_BYTES = 4 * 1024 * 1024;
/** The list of modules has a marker of this length at each end. */
const MARKER_BYTES = 16;

export async function goModules(layout: ElfLayout, sections: readonly ElfSection[]): Promise<Dependency[]> {
  const section = sections.find(({ name }) => name === ".go.buildinfo");
  if (!section) return [];
  const bytes = await layout.part("Go build information", section.offset, section.size, MAX_BYTES);
  if (bytes.length < HEADER_BYTES || !bytes.subarray(0, MAGIC.length).equals(MAGIC)) return [];
  const isInline = (bytes.readUInt8(MAGIC.length + 1) & INLINE_TEXTS) !== 0;
  const [toolchain, modules] = isInline
    ? inlineTexts(bytes)
    : await Promise.all([pointedText(layout, bytes, 0), pointedText(layout, bytes, 1)]);
  return modulesOf(`${toolchain}`, `${modules.subarray(MARKER_BYTES, -MARKER_BYTES)}`);
}

/** `toolchain` is such as `go1.24.4`. */
export function modulesOf(toolchain: string, text: string): Dependency[] {
  const modules: Dependency[] = [];
  for (const [kind, name, version] of text.split("\n").map((line) => line.split("\t"))) {
    if (!name) continue;
    const known = version && version !== "(devel)" ? version : undefined;
    // A program that was built without modules has only a path.
    const isMain = kind === "mod" || (kind === "path" && !/^mod\t/m.test(text));
    if (isMain) modules.push({ type: "golang", name, version: known ?? versionOfBuild(text) });
    if (kind === "dep") modules.push({ type: "golang", name, version: known });
    if (kind !== "=>") continue;
    // A folder is no name that an advisory could have, so the module keeps its own.
    const replaced = modules.pop();
    const isFolder = /^(\.\.?(\/|$)|\/)/.test(name);
    modules.push({ type: "golang", name: isFolder ? (replaced?.name ?? name) : name, version: known });
  }
  const version = /go(\d\S*)/.exec(toolchain)?.[1];
  return [...modules, { type: "golang", name: "stdlib", version, licences: ["BSD-3-Clause"] }];
}

/** For a main module that Go has no version for: the one that the linker was given, or else that of its commit. */
function versionOfBuild(text: string): string | undefined {
  const setting = (name: string) => text.split(`\nbuild\t${name}=`)[1]?.split("\n")[0];
  const given = /\.\w*(?:version|tag)=v?(\d+\.\d+\.\d+[\w-]*)/i.exec(setting("-ldflags") ?? "")?.[1];
  if (given) return `v${given}`;
  const commit = setting("vcs.revision");
  const time = setting("vcs.time");
  return commit && time && `v0.0.0-${time.replace(/\D/g, "")}-${commit.slice(0, 12)}`;
}

/** Each follows its length, which has seven bits to a byte. */
function inlineTexts(bytes: Buffer): [Buffer, Buffer] {
  let at = HEADER_BYTES;
  const text = (): Buffer => {
    let length = 0;
    for (let byte = 0x80, factor = 1; byte >= 0x80; factor *= 0x80) {
      byte = bytes[at++] ?? 0;
      length += (byte & 0x7f) * factor;
    }
    if (!(at + length <= bytes.length)) throw new DamagedElf("its Go build information is cut short");
    at += length;
    return bytes.subarray(at - length, at);
  };
  return [text(), text()];
}

async function pointedText(layout: ElfLayout, header: Buffer, index: number): Promise<Buffer> {
  const word = layout.wordSize;
  const what = "Go build information";
  const read = (address: number, length: number) =>
    length === 0 ? Buffer.alloc(0) : layout.part(what, layout.locate(what, address).offset, length, MAX_BYTES);
  const slice = await read(layout.unsigned(header, 16 + index * word, word), 2 * word);
  return read(layout.unsigned(slice, 0, word), layout.unsigned(slice, word, word));
}
