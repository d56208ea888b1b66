import { fingerprint, sha256 } from "../../digest.js";
import type { BuildRoot } from "../root.js";
import { Journal } from "./journal.js";
import type { RootReads } from "./reads.js";

/** `fixedImage` is the engine's id of the image, if the container is only read from. */
export function readsOfContainer(root: () => BuildRoot, fixedImage?: string): RootReads {
  const isFixed = fixedImage !== undefined;
  // An inode and its ctime name a file's bytes only within one image of one engine.
  const scope = async (): Promise<string> => {
    const { endpoint } = await root().workspace.engine();
    return fingerprint([endpoint.address, root().image, fixedImage]);
  };
  return {
    isFixed,
    scope,
    async stampsOf(paths) {
      const [within, answer] = await Promise.all([scope(), root().running.files.ask(["stamps", ...paths])]);
      const lines = answer.toString("latin1").split("\n");
      return paths.map((path, at) => (lines[at] ? `${within} ${lines[at]} ${path}` : undefined));
    },
    sourceFor: (entries) =>
      async function* (paths) {
        const { tarSourceFor } = await import("../tar-source.js");
        yield* tarSourceFor(root(), entries)(paths);
      },
    watch: () => new Journal(root().running.files, isFixed),
    // Asks all the questions again, in one round trip.
    async stillHolds({ requests, answers }) {
      return sha256(await root().running.files.ask(["batch", requests.toString("latin1")])) === answers;
    },
  };
}
