import { mkhere } from "./mkhere";

/** Makes the build root that the tests share, so that none of them pays for it. */
export default async function setup() {
  await mkhere(["hello", "build"]);
}
