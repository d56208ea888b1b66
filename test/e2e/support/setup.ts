import { mkhere } from "./mkhere";

/** Makes the images of the shared build root once, before the workers start. */
export default async function setup() {
  await mkhere(["shell"], { input: "" });
}
