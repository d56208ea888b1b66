import { createHash } from "node:crypto";
import { lstatSync, readdirSync, readFileSync, readlinkSync } from "node:fs";
import fc from "fast-check";
import { isRoot } from "./jobs.js";

const digest = (bytes) => createHash("sha1").update(bytes).digest("hex");

/** What is on disk, in the form that `expected` gives. */
export function snapshot(folder) {
  const found = [];
  const visit = (path) => {
    const onDisk = Buffer.from(`${folder}/${path}`, "latin1");
    const stats = lstatSync(onDisk);
    const type = { 1: "fifo", 2: "character", 4: "directory", 6: "block", 8: "file", 10: "symlink" }[stats.mode >> 12];
    const body = {
      file: () => digest(readFileSync(onDisk)),
      symlink: () => readlinkSync(onDisk, "latin1"),
      character: () => `${stats.rdev >> 8},${stats.rdev & 255}`,
    }[type]?.();
    const { uid, gid, ino } = stats;
    if (path)
      found.push({ path, type, mode: stats.mode & 0o7777, uid, gid, mtime: stats.mtimeMs / 1000, inode: ino, body });
    if (type === "directory") for (const name of readdirSync(onDisk, "latin1")) visit(path ? `${path}/${name}` : name);
  };
  visit("");
  return withFirstNames(found.sort((a, b) => (a.path < b.path ? -1 : 1)));
}

export function expected(entries) {
  return withFirstNames(
    entries.map(({ path, type, mode, uid, gid, mtime, inode = path, content, link, device }) => {
      const bytes = content && (content.bytes ?? readFileSync(content.path));
      const body = bytes ? digest(bytes) : (link ?? (device && `${device.major},${device.minor}`));
      return { path, type, mode, uid, gid, mtime, inode, body };
    }),
  );
}

function withFirstNames(files) {
  const first = new Map();
  for (const { inode, path } of files) if (!first.has(inode)) first.set(inode, path);
  return files.map(({ inode, ...file }) => ({ ...file, sameAs: first.get(inode) }));
}

const awkward = [
  "a b",
  "line\nend",
  "-dash",
  "\xff",
  "caf\xc3\xa9",
  "back\\slash",
  "TRAILER!!",
  "n".repeat(99),
  "w".repeat(150),
  "\xfe".repeat(101),
];
const anyByte = fc.integer({ min: 1, max: 255 }).map((code) => (code === 47 ? "_" : String.fromCharCode(code)));
const name = fc.oneof(
  fc.constantFrom(...awkward),
  fc.string({ unit: anyByte, minLength: 1, maxLength: 6 }).filter((text) => text !== "." && text !== ".."),
);
const data = fc.oneof(
  fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes)),
  fc
    .tuple(fc.constantFrom(511, 512, 513, 1024, 70_000, 600_000), fc.constantFrom("\0", "TRAILER!!!", "xyz"))
    .map(([size, fill]) => Buffer.alloc(size, fill)),
);
const id = (own) => (isRoot ? fc.constantFrom(0, 1000, 262_144, 3_000_000, 2 ** 31 + 5) : fc.constant(own));
const common = {
  uid: id(process.getuid()),
  gid: id(process.getgid()),
  mtime: fc.integer({ min: 0, max: 2 ** 31 - 1 }),
};
const mode = fc
  .oneof(fc.constant(0), fc.integer({ min: 0, max: 0o7777 }))
  .map((bits) => (isRoot ? bits : bits | 0o700));
const device = fc.record({ major: fc.nat(255), minor: fc.nat(255) });
const leaf = fc.oneof(
  { weight: 4, arbitrary: fc.record({ ...common, mode, data, names: fc.integer({ min: 1, max: 3 }) }) },
  fc.record({
    ...common,
    link: fc.array(fc.oneof(name, fc.constant("..")), { minLength: 1, maxLength: 3 }).map((parts) => parts.join("/")),
  }),
  fc.record({ ...common, mode, type: fc.constantFrom("directory", "fifo") }),
  ...(isRoot ? [fc.record({ ...common, mode, type: fc.constant("character"), device })] : []),
);

/** Trees for `entriesOf`, with all that an archive must keep. */
export const trees = fc
  .array(fc.tuple(fc.array(name, { maxLength: 2 }), name, leaf), { maxLength: 12 })
  .map((items) => {
    const tree = new Map();
    for (const [index, [parents, last, { names = 1, ...fields }]] of items.entries()) {
      for (let copy = 0; copy < names; copy++) {
        const path = [...parents.slice(copy).map((part) => `${part}d`), `${last}${index}.${copy}`].join("/");
        tree.set(path, names > 1 ? { ...fields, inode: `inode ${index}` } : fields);
      }
    }
    return tree;
  });
