import type { RunningContainer } from "../../container/running-container.js";
import { isInjected } from "../../fileset/container-paths.js";
import { type BytePath, toText } from "../../fileset/paths.js";

/** For each absolute path, parents first: a letter for its type, then metadata that changes when the file does. */
export type RootListing = ReadonlyMap<BytePath, string>;

/** What builds and apt leave here is no part of the system. */
const SCRATCH = /^\/((var\/)?tmp\/|var\/cache\/apt\/\w+\.bin$)/;
// No -path tests: under an emulator they take ten times as long as the rest.
const EXPRESSION = [
  ...["-xdev", "-ignore_readdir_race", "-type", "f", "-printf", "%p\\0f %m %U %G %s %T@\\0"],
  ...["-o", "-type", "d,l,p", "-printf", "%p\\0%y %m %U %G %l\\0"],
];

/** The files of a container, without its mounts. */
export async function listRoot({ files }: RunningContainer): Promise<RootListing> {
  const top = (await files.list("/")).map((name) => `/${name}`).filter((path) => !isInjected(path));
  const command = ["env", "LC_ALL=C", "find", ...top.map(toText), ...EXPRESSION];
  const fields = (await files.run(command, "list the files of the build root")).toString("latin1").split("\0");
  const listing = new Map<BytePath, string>();
  for (let at = 0; at + 1 < fields.length; at += 2) {
    const [path = "", metadata = ""] = [fields[at], fields[at + 1]];
    // An image keeps only whole seconds.
    const kept = metadata[0] === "f" ? metadata.slice(0, metadata.lastIndexOf(".")) : metadata;
    if (!isInjected(path) && !SCRATCH.test(path)) listing.set(path, kept);
  }
  return listing;
}

export interface Repairs {
  /** Children before their parents. */
  readonly remove: BytePath[];
  /** Parents before their children. */
  readonly copy: BytePath[];
  readonly bytes: number;
}

/** What turns the files of one listing into those of the other. */
export function differenceOf(have: RootListing, want: RootListing): Repairs {
  const remove = [...have].flatMap(([path, metadata]) => (want.get(path)?.[0] === metadata[0] ? [] : [path]));
  const copied = [...want].filter(([path, metadata]) => have.get(path) !== metadata);
  const sizes = copied.map(([, metadata]) => (metadata[0] === "f" ? Number(metadata.split(" ")[4]) : 0));
  return {
    remove: remove.reverse(),
    copy: copied.map(([path]) => path),
    bytes: sizes.reduce((sum, size) => sum + size, 0),
  };
}
