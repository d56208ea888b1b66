import { MkhereError } from "../../failure.js";
import { isPackageWord } from "../dpkg/package-word.js";
import { flavourWords } from "../os-target.js";
import { isLeftOut } from "../packages/left-out.js";
import { APPLETS } from "./applets.js";

/** The words of `FLAVOUR_osprograms` or of a recipe's `RUNTIME_PROGRAMS`. */
export interface ProgramRequest {
  /** Who asks, for messages and for `why`. */
  readonly by: string;
  /** Command names and absolute paths. */
  readonly programs: readonly string[];
  /** Given as `+PACKAGE` or `+FILE.deb`. */
  readonly packages: readonly string[];
  /** Given as `PACKAGE-`. */
  readonly leftOut: readonly string[];
  /** Given as `@applets`, which also names the program busybox. */
  readonly applets?: boolean;
}

const PROGRAM = /^(\/[^\0*?]*[^\0*?/]|[^-\0*?/,][^\0*?/,]*)$/;

export function parseRequest(text: string | undefined, by: string): ProgramRequest {
  const programs: string[] = [];
  const packages: string[] = [];
  const leftOut: string[] = [];
  const words = flavourWords(text);
  const applets = words.includes(APPLETS);
  for (const word of new Set(words.map((one) => (one === APPLETS ? "busybox" : one)))) {
    if (word.startsWith("@")) throw new MkhereError(`${by}: ${word} is not known`, `The one such word is ${APPLETS}.`);
    const name = word.startsWith("+") ? word.slice(1) : word.replace(/-$/, "");
    const isPackage = name !== word;
    if (!(isPackage ? isPackageWord(name) : PROGRAM.test(name))) {
      throw new MkhereError(
        `${by}: ${word} is not the name of a ${isPackage ? "package" : "program"}`,
        "Give NAME or /PATH for a program, +PACKAGE to add a package and PACKAGE- to leave one out, with spaces between.",
      );
    }
    if (!isPackage) programs.push(name);
    else if (word.startsWith("+")) packages.push(name);
    else leftOut.push(name);
  }
  return {
    by,
    programs,
    packages: packages.filter((word) => !isLeftOut(word, leftOut)),
    leftOut,
    ...(applets && { applets }),
  };
}

export function isEmpty({ programs, packages }: ProgramRequest): boolean {
  return programs.length === 0 && packages.length === 0;
}
