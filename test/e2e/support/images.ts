import { execa } from "execa";
import { mkhere } from "./mkhere";

export async function docker(...args) {
  return (await execa("docker", args)).stdout;
}

/** Not by `image prune`, which an engine refuses while another test's is running. */
export async function removeImagesLabelled(label) {
  const ids = (await docker("images", "--quiet", "--filter", `label=${label}`)).split("\n").filter(Boolean);
  // Newest first. An image takes its untagged parents along.
  for (const id of new Set(ids)) await execa("docker", ["rmi", "--force", id], { reject: false });
}

/** What `root list` says of the one build root that these settings choose among the home's. */
export async function rootSummary(options = {}, suite = "trixie") {
  const { stdout } = await mkhere(["root", "list", "--json"], options);
  return JSON.parse(stdout).find(({ name }) => name.startsWith(suite));
}

/** The tags of the shared build root's image and of its base. An engine that is given both need build neither. */
export async function sharedImages() {
  const { name, container } = await rootSummary();
  const root = await docker("inspect", "--format", "{{.Config.Image}}", container);
  const tags = (await docker("images", "--format", "{{.Repository}}:{{.Tag}}")).split("\n");
  return { root, base: ["debian:trixie-slim", `localhost/mkhere-base:${name}`].find((tag) => tags.includes(tag)) };
}

/** Pipes images of the shared engine into a command such as `podman load`. */
export function sendImages(tags, [program, ...args], options = {}) {
  return execa("docker", ["save", ...tags], { buffer: false }).pipe(program, args, options);
}
