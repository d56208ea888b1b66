import { execa } from "execa";
import { mkhere } from "./mkhere";

export async function docker(...args) {
  return (await execa("docker", args)).stdout;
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
