import { fingerprint, sha256OfChunks } from "../../digest.js";
import { paddingAfter } from "../../export/formats/encode.js";
import { tar, tarHeader } from "../../export/formats/tar.js";
import type { TarSource } from "../../export/job.js";
import type { Metadata } from "../../fileset/entry.js";
import type { FileReader } from "../../fileset/file-tree.js";
import { remembered } from "../../fileset/memo.js";
import { type BytePath, nameOf, parentOf, toText } from "../../fileset/paths.js";
import { resolvePath } from "../../fileset/resolve.js";
import type { Evidence, RootReads, Watch } from "../reads/reads.js";
import type { LayerFile, SavedLayer } from "./layer.js";

interface Found {
  readonly layer: SavedLayer;
  readonly file: LayerFile;
}

const TOP: Metadata = { type: "directory", mode: 0o755, uid: 0, gid: 0, mtime: 0, size: 0 };
const NOTHING_CAN_CHANGE: Evidence = { requests: Buffer.alloc(0), answers: "" };

/** The files of an isolated root, read from its saved layers as a container of it would have them. */
export class SavedFiles implements FileReader, RootReads {
  readonly isFixed = true;
  /** By absolute, real path. */
  readonly #files = new Map<BytePath, Found>();
  #names?: Map<BytePath, BytePath[]>;

  /** The lowest layer comes first, and is a whole one. */
  constructor(private readonly layers: readonly SavedLayer[]) {
    for (const layer of layers) {
      for (const [path, file] of layer.index.files) this.#files.set(`/${path}`, { layer, file });
    }
  }

  async stat(path: BytePath): Promise<Metadata | undefined> {
    return this.#metadataAt(await this.#realPath(path, { followLast: /\/\.?$/.test(path) }));
  }

  async read(path: BytePath, offset: number, length: number): Promise<Buffer> {
    const found = await this.#regularFile(path);
    if (!found || offset >= found.file.size) return Buffer.alloc(0);
    return found.layer.read((found.file.offset ?? 0) + offset, Math.min(length, found.file.size - offset));
  }

  async list(directory: BytePath): Promise<BytePath[]> {
    const real = await this.#realPath(directory, { followLast: directory.endsWith("/") });
    return real === undefined ? [] : [...this.#namesIn(real)];
  }

  async walk(directory: BytePath): Promise<Map<BytePath, Metadata>> {
    const top = await this.#realPath(directory || "/", { followLast: false });
    const found = new Map<BytePath, Metadata>();
    const visit = (real: BytePath, prefix: BytePath): void => {
      for (const name of this.#namesIn(real)) {
        const path = real === "/" ? `/${name}` : `${real}/${name}`;
        found.set(prefix + name, this.#metadataAt(path) as Metadata);
        visit(path, `${prefix}${name}/`);
      }
    };
    if (top !== undefined) visit(top, "");
    return found;
  }

  async digest(path: BytePath): Promise<string> {
    const found = await this.#regularFile(path);
    return found ? sha256OfChunks(bytesOf(found)) : "";
  }

  async scope(): Promise<string> {
    return fingerprint(this.layers.map(({ index }) => index.digest));
  }

  async stampsOf(paths: readonly BytePath[]): Promise<(string | undefined)[]> {
    const found = await Promise.all(paths.map((path) => this.#regularFile(path)));
    return found.map((one) => one && `${one.layer.index.digest} ${one.file.offset}`);
  }

  sourceFor(): TarSource {
    return (paths) => this.#tarOf(paths);
  }

  watch(): Watch {
    let isSpoilt = false;
    return {
      files: this,
      spoil() {
        isSpoilt = true;
      },
      evidence: async () => (isSpoilt ? undefined : NOTHING_CAN_CHANGE),
    };
  }

  async stillHolds(): Promise<boolean> {
    return true;
  }

  /** Its reader goes by position and size alone. */
  async *#tarOf(paths: readonly BytePath[]): AsyncGenerator<Buffer> {
    for (const path of paths) {
      const found = await this.#regularFile(path);
      if (!found) throw new Error(`the saved root has no file ${toText(path)}`);
      const { size } = found.file;
      yield tarHeader("file", { ...TOP, type: "file", size });
      yield* bytesOf(found);
      yield Buffer.alloc(paddingAfter(size, tar.alignment));
    }
    yield tar.trailer(0);
  }

  async #regularFile(path: BytePath): Promise<Found | undefined> {
    const found = this.#files.get((await this.#realPath(path, { followLast: true })) ?? "");
    return found?.file.type === "file" ? found : undefined;
  }

  async #realPath(path: BytePath, options: { followLast: boolean }): Promise<BytePath | undefined> {
    const type = this.#files.get(path)?.file.type;
    if (type !== undefined && !(type === "symlink" && options.followLast)) return path;
    if (path === "") return undefined;
    const stat = async (real: BytePath) => this.#metadataAt(real);
    return (await resolvePath({ stat }, path, options))?.path;
  }

  #metadataAt(real: BytePath | undefined): Metadata | undefined {
    const found = this.#files.get(real ?? "");
    if (!found) return real === "/" ? TOP : undefined;
    const { offset, ...metadata } = found.file;
    // Each layer was taken from another container, with inode numbers of its own.
    return metadata.inode ? { ...metadata, inode: `layer ${this.layers.indexOf(found.layer)} ${offset}` } : metadata;
  }

  #namesIn(real: BytePath): readonly BytePath[] {
    if (!this.#names) {
      this.#names = new Map();
      for (const path of this.#files.keys())
        remembered(this.#names, parentOf(path) || "/", () => []).push(nameOf(path));
      for (const names of this.#names.values()) names.sort();
    }
    return (this.#metadataAt(real)?.type === "directory" && this.#names.get(real)) || [];
  }
}

function bytesOf({ layer, file }: Found): AsyncIterable<Buffer> {
  return layer.chunks(file.offset, file.size);
}
