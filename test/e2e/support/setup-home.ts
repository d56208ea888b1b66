import { mkhere } from "./mkhere";

// Runs before each test file, which can then count on the shared root's container and on a build of hello.
await mkhere(["hello", "build"]);
