import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { docker, sharedImages } from "./images";
import { PLAYGROUND, scratch, writeFiles } from "./mkhere";

/** Builds images for a test file. Call `remove` when done. */
export function imageBuilder() {
  const tags = new Set();
  const newTag = (name) => {
    const tag = `localhost/mkhere-test-${name}:${randomBytes(4).toString("hex")}`;
    tags.add(tag);
    return tag;
  };
  let base;
  /** `lines` follow `FROM`, whose image is Debian's unless `from` is given. */
  const build = async (name, lines, { files = {}, from, tag = newTag(name), folder = scratch(name) } = {}) => {
    base ??= (await sharedImages()).base;
    writeFiles(folder, { ...files, Dockerfile: `FROM ${from ?? base}\n${lines}\n` });
    await docker("build", "--network", "host", "--force-rm", "--quiet", "--tag", tag, folder);
    return tag;
  };
  return { build, newTag, remove: () => execa("docker", ["rmi", "--force", ...tags], { reject: false }) };
}

/** A build context whose `prefix` folder holds conda-forge's packages, for a Dockerfile to copy to `place`. */
export async function condaContext(name, packages, place) {
  const folder = join(PLAYGROUND, `context-${name}`);
  const options = ["-y", "-q", "--always-copy", "--relocate-prefix", place, "-c", "conda-forge"];
  if (!existsSync(join(folder, "prefix/bin")))
    await execa("micromamba", ["create", ...options, "-p", join(folder, "prefix"), ...packages]);
  return folder;
}

export function aptInstall(packages) {
  const install = `DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends ${packages}`;
  return `RUN apt-get update && ${install} && rm -rf /var/lib/apt/lists/*`;
}
