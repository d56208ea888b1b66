import { remembered } from "../../../fileset/memo.js";
import { type BytePath, nameOf } from "../../../fileset/paths.js";
import type { InstalledPackage } from "../../dpkg/status.js";
import { isForInstallation } from "../dependencies.js";
import { languageOfInterpreter, languageOfPackage } from "../languages.js";
import type { PackageScope } from "../scope.js";
import type { Mentions } from "./mentions.js";

/** A file that may run commands. */
export interface CallingFile {
  readonly owner: InstalledPackage;
  readonly mentions: Mentions;
  /** Whether it comes from the source package of an exported program, and is not just used by one. */
  readonly isOwn: boolean;
  /** Which words that stand alone may be Essential commands. None in data, libraries or an interpreter's keywords. */
  readonly bareNames: "none" | "common" | "all";
  /** Whether it is a script or a short description, in which any word may name a command of its own package. */
  readonly isBrief?: boolean;
}

export interface Called {
  readonly path: BytePath;
  /** Whether the evidence is good enough to bring a large interpreter along. */
  readonly clearly: boolean;
}

/** Most Essential commands are common words. These are the ones that programs run by their bare name. */
const COMMON_HELPERS =
  /^(sh|awk|sed|grep|diff|cmp|sort|cat|pr|rm|cp|mv|tar|gzip|gunzip|zcat|xargs|stty|echo|.{3,}-.{3,})$/;
/** Other packages have such commands too. These take a clear call. */
const COMMON_WORDS = /^(free|top|kill|watch|look|size|strings|replace|ps|w)$/;
/** A metapackage has a link or two, and their directories. */
const FEW_PATHS = 8;
const TRIPLET = /^\w+-linux-\w+-/;

/** Finds the commands that a file calls. The closer a command's package is to the caller's, the less evidence it takes. */
export class CommandFinder {
  readonly #declared = new Map<string, ReadonlySet<InstalledPackage>>();

  constructor(
    private readonly scope: PackageScope,
    /** The `+` packages. */
    private readonly added: readonly InstalledPackage[],
  ) {}

  calledBy(caller: CallingFile): Called[] {
    const { owner, mentions, isOwn } = caller;
    const declared = this.declaredFor(owner, isOwn);
    const called: Called[] = [];
    for (const one of isOwn ? this.scope.packages : declared) {
      for (const path of this.scope.commandsOf(one)) {
        const name = nameOf(path);
        // BusyBox's tar runs the gzip on PATH.
        if (mentions.applets.has(name) && name !== "gzip") continue;
        if (mentions.commands.has(name)) called.push({ path, clearly: true });
        else if (languageOfInterpreter(name) || name.startsWith("update-") || COMMON_WORDS.test(name)) continue;
        else if (declared.has(one) && occurs(name, one, mentions)) {
          called.push({ path, clearly: mentions.names.has(name) });
        } else if (isNamed(name, one, caller)) called.push({ path, clearly: false });
      }
    }
    return called;
  }

  /** The packages with commands that a package depends on. A maintainer adds such a dependency by hand, for a reason. */
  declaredFor(owner: InstalledPackage, isOwn: boolean): ReadonlySet<InstalledPackage> {
    const { scope } = this;
    return remembered(this.#declared, `${owner.name} ${isOwn}`, () => {
      const family = isOwn ? [...scope.packages].filter(({ sourceName }) => sourceName === owner.sourceName) : [owner];
      const found = new Set([...family.flatMap((one) => scope.dependenciesOf(one)), ...(isOwn ? this.added : [])]);
      // A package often stands for others: binutils for binutils-x86-64-linux-gnu, default-jre for a version of Java.
      for (const one of found) {
        const isMetapackage = scope.contentsOf(one).filter(({ kind }) => kind !== "documentation").length <= FEW_PATHS;
        for (const next of scope.dependenciesOf(one)) {
          if (next.sourceName === one.sourceName || (isMetapackage && !languageOfPackage(one.name))) found.add(next);
        }
      }
      const isTool = (one: InstalledPackage): boolean =>
        scope.commandsOf(one).length > 0 && !one.essential && !isForInstallation(one) && !languageOfPackage(one.name);
      return new Set([...found].filter((one) => isTool(one) && one !== owner));
    });
  }
}

/** Two letters occur in any text by chance. A compiler does have `as` and `ld` in the middle of its command lines. */
function occurs(name: string, from: InstalledPackage, mentions: Mentions): boolean {
  if (from.sourceName === "binutils") return mentions.hasWord(name) || mentions.hasWord(name.replace(TRIPLET, ""));
  return name.length > 2 ? mentions.hasWord(name) : mentions.names.has(name);
}

function isNamed(name: string, from: InstalledPackage, { owner, mentions, bareNames, isBrief }: CallingFile): boolean {
  const isSibling = from.sourceName === owner.sourceName;
  if (isSibling && mentions.prefixes.some((start) => name.startsWith(start))) return true;
  const isString = mentions.names.has(name);
  if (isSibling && !from.essential) return isBrief ? mentions.hasWord(name) : isString || mentions.endings.has(name);
  if (bareNames === "all" && from.essential && isString) return true;
  return (
    bareNames !== "none" &&
    COMMON_HELPERS.test(name) &&
    (isString || (/^(gzip|tar)$/.test(name) && mentions.endings.has(name)))
  );
}
