import { readFileSync } from "node:fs";
import { installedPath } from "../installation.js";

/**
 * The command that runs one of our Perl programs in a container. The program text is sent with each command,
 * so an existing container never has an older version than mkhere.
 */
export function perlProgram(name: string, ...args: string[]): string[] {
  const parts = name === "idle" || name === "step" ? ["ownership", name] : [name];
  return ["perl", "-e", parts.map((part) => programText(`${part}.pl`)).join("\n"), "--", ...args];
}

export function shellProgram(name: string, ...args: string[]): string[] {
  const parts = name === "hook" ? ["compiler-cache", name] : [name];
  return ["bash", "-c", parts.map((part) => programText(`${part}.sh`)).join("\n"), name, ...args];
}

export function programText(file: string): string {
  return readFileSync(installedPath("images/programs", file), "utf8");
}
