import { statSync } from "node:fs";
import { hostname } from "node:os";
import { fingerprint } from "../digest.js";
import { type Home, homeIdentityOf } from "../home/home.js";

export const LABEL = {
  root: "mkhere.root",
  home: "mkhere.home",
  identity: "mkhere.identity",
  machine: "mkhere.machine",
  storage: "mkhere.storage",
  image: "mkhere.image",
  network: "mkhere.network",
  /** A digest of the settings that cannot be changed in an existing container. */
  config: "mkhere.shape",
  /** When a throw-away container was made. */
  created: "mkhere.throw-away",
  /** On the image in which a copy of a build root is saved. */
  copy: "mkhere.copy",
} as const;

export const TRY_IMAGES = "localhost/mkhere-try";
/** Each is tagged with the name of its build root's container, and is only a cache. */
export const COPY_IMAGES = "localhost/mkhere-copy";

/** Tell whose container, volume or image it is, so that it can be removed with its build root, or after its home. */
export function ownerLabels(home: Home, root = ""): Record<string, string> {
  return {
    [LABEL.root]: root,
    [LABEL.home]: home.folder,
    [LABEL.identity]: homeIdentityOf(home.folder) ?? "",
    [LABEL.machine]: machineLabel(),
  };
}

/** Equal for callers that see the same files. The host name is not enough: a container on the host's network shares it. */
export function machineLabel(): string {
  const { ino, birthtimeMs } = statSync("/");
  return `${process.getuid?.()}@${hostname()}/${fingerprint([ino, birthtimeMs]).slice(0, 8)}`;
}
