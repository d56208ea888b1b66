import { type Medium, outputOf } from "./medium.js";

export const medium: Medium = { name: "uki", assemble: async () => "uki.efi" };

export const { check, run } = outputOf(medium);
