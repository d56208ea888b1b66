import { MkhereError } from "../failure.js";
import type { OsRoot } from "./target.js";

/** The names of the packages that apt could install, of those that start with `prefix`. */
export async function availablePackages(root: OsRoot, prefix = ""): Promise<string[]> {
  await root.havePackageLists();
  const { status, stdout, stderr } = await root.capture(["apt-cache", "pkgnames"]);
  if (status !== 0) {
    throw new MkhereError(
      `apt cannot list its packages: ${stderr.trim()}`,
      "Run `mkhere ospackages osupdate` to fetch the lists again.",
    );
  }
  return stdout
    .toString()
    .split("\n")
    .filter((name) => name !== "" && name.startsWith(prefix))
    .sort();
}
