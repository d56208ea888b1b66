import type * as z from "zod/mini";
import { ADDITIONS } from "./additions.js";
import { HEALTHCHECK } from "./healthcheck.js";
import { COMPONENTS, REPOSITORIES } from "./repositories.js";
import { commaList } from "./schemas.js";
import { SIZE } from "./sizes.js";
import {
  BUILD_ARGUMENTS,
  COMMAND_LINE,
  ENGINES,
  FILES,
  FOLDER,
  NAMES,
  nameType,
  oneOf,
  PAIRS,
  PATH_RULES,
  PORTS,
  SECRETS,
  SWITCH,
  text,
  texts,
  type ValueType,
  VOLUMES,
  wholeNumber,
} from "./value-types.js";

/** The sections of the help. */
export const GROUPS = {
  general: "Options, each also a variable (--allow-missing is MKHERE_ALLOW_MISSING)",
  files: "Choosing and writing files",
  images: "Images and bundles",
  boot: "Booting",
  messages: "Messages",
} as const;

export interface OptionDefinition {
  /**
   * Those of `general` can also be set by a variable. Those of `messages` are the command line's alone, and those
   * of `file` have no flag.
   */
  readonly group: keyof typeof GROUPS | "file";
  readonly type: ValueType;
  readonly help: string;
  readonly default?: unknown;
  readonly short?: string;
  /** Another spelling of the flag, which the help leaves out. */
  readonly alias?: string;
  /** Whether the switch also has a flag `--no-NAME`. */
  readonly negatable?: boolean;
  /** Whether it is a key of `mkhere.json`. */
  readonly inFile?: boolean;
  /** Its key in an image file, if it has one. */
  readonly imageKey?: string;
  /** Whether it selects the recipes, the home or the build root, so that a suggested command must repeat it. */
  readonly selectsRoot?: boolean;
}

const SUITE = {
  ...nameType("suite", /^[a-z][a-z0-9]*$/, "Give Debian's code name in lower case, such as trixie or bookworm."),
  choices: ["trixie", "bookworm"],
};
const ARCH = {
  ...nameType("architecture", /./, "Give Debian's name for it, such as amd64 or arm64."),
  fileSchema: commaList,
};
const IMAGE = nameType(
  "image",
  /^\w(?!.*\.\.)[\w.:/@-]*$/,
  "Write it as for `docker pull`, such as debian:trixie-slim.",
  "ref",
);
const CACHE = nameType(
  "cache",
  /^[\w.:[\]-]+(\/[a-z\d][a-z\d._-]*)+$/,
  "Give a repository without a tag, such as registry.example/team/cache.",
  "repository",
);
/** Linux cuts it off at 2048 bytes, and `boot` adds some. */
const CMDLINE: ValueType<string> = {
  ...nameType("command line", /^[ -~]{0,1900}$/, "Give at most 1900 characters of printable ASCII.", "text"),
  fromText: (given) => given.trim().replace(/\s*[\t\r\n]\s*/g, " "),
  problem: () => "the kernel could not take this command line",
};
const NETWORK = nameType("network", /^\w[\w.:-]*$/, "Give host, none, or a name that `docker network ls` shows.");

/** Every option, in the order of the help. Its flag, variable, keys in files and library type follow from this. */
// biome-ignore format: a table reads best with one row to a line
export const OPTIONS = {
  recipes: { group: "general", type: FOLDER, selectsRoot: true, imageKey: "recipes-from", help: "a mkhere directory, searched before the shipped recipes" },
  home: { group: "general", type: text("dir"), selectsRoot: true, help: "where sources, builds and caches are kept (mkhere in your data directory)" },
  suite: { group: "general", type: SUITE, default: "trixie", inFile: true, selectsRoot: true, imageKey: "suite", help: "Debian suite of the build root" },
  arch: { group: "general", type: ARCH, inFile: true, selectsRoot: true, imageKey: "arch", help: "its architecture by Debian's name, or several with commas (the engine's own)" },
  engine: { group: "general", type: ENGINES, default: [], selectsRoot: true, help: "the Docker context or URL that does one architecture's work" },
  image: { group: "general", type: IMAGE, inFile: true, selectsRoot: true, imageKey: "image", help: "its base image (Debian's official slim image)" },
  from: { group: "general", type: IMAGE, selectsRoot: true, imageKey: "from", help: "a Debian-based image that is the root as it is, and is exported" },
  pull: { group: "general", type: oneOf("when", ["missing", "never"]), default: "missing", help: "missing or never" },
  storage: { group: "general", type: oneOf("kind", ["auto", "bind", "volume"]), default: "auto", selectsRoot: true, help: "auto, bind or volume" },
  network: { group: "general", type: NETWORK, inFile: true, selectsRoot: true, help: "the network of containers (the engine's default)" },
  isolate: { group: "general", type: SWITCH, inFile: true, selectsRoot: true, help: "build and export in throw-away roots with only what is declared" },
  locked: { group: "general", type: SWITCH, default: false, help: "make it an error if the lock file lacks something" },
  offline: { group: "general", type: SWITCH, default: false, help: "use no network; run have first" },
  components: { group: "file", type: COMPONENTS, inFile: true, imageKey: "components", help: "components of Debian besides main" },
  repositories: { group: "file", type: REPOSITORIES, inFile: true, imageKey: "repositories", help: "other apt repositories" },
  caCertificates: { group: "general", type: FILES, default: [], imageKey: "ca-certificates", help: "an authority that the export and all downloads trust" },
  insecureRegistry: { group: "general", type: SWITCH, default: false, help: "allow a registry plain HTTP, or an unverified certificate" },
  olderThan: { group: "general", type: { ...wholeNumber(0), placeholder: "days" }, default: 30, help: "what root prune frees: all that was unused for this long" },
  cache: { group: "general", type: CACHE, help: "take isolated builds and roots from this repository of a registry" },
  cachePush: { group: "general", type: SWITCH, default: false, help: "also store them there" },
  incremental: { group: "general", type: SWITCH, default: false, help: "go on in the last build's folder, with only the changed sources" },
  buildArg: { group: "general", type: BUILD_ARGUMENTS, default: [], selectsRoot: true, help: "a variable for builds; without a value, the caller's" },
  secret: { group: "general", type: SECRETS, default: [], help: "a variable of the caller's, for the steps that have the network; it is kept nowhere" },
  compilerCache: { group: "general", type: { ...wholeNumber(0), placeholder: "mb" }, default: 1000, help: "size of each build's compiler cache; 0 turns it off" },
  rootCache: { group: "general", type: { ...wholeNumber(0), placeholder: "mb" }, default: 2000, help: "how much of isolated roots the home keeps; 0 turns it off" },
  jobs: { group: "general", type: wholeNumber(1), short: "j", help: "parallel jobs (the engine's CPU count)" },
  strict: { group: "general", type: SWITCH, default: false, help: "make every warning an error" },
  allowMissing: { group: "general", type: SWITCH, default: false, imageKey: "allow-missing", help: "only warn of a library that cannot be found" },

  variant: { group: "files", type: text("name"), help: "build variant of a single target; else VARIANT_xxx" },
  flavour: { group: "files", type: text("words"), alias: "flavor", help: "selection of files of a single target; else FLAVOUR_xxx" },
  source: { group: "files", type: text("dir"), help: "build a single recipe from this folder, as it is on disk" },
  output: { group: "files", type: text("file"), short: "o", help: "write here, not to a descriptor; - is stdout" },
  add: { group: "files", type: ADDITIONS, default: [], imageKey: "add", help: "overlay the export with a host folder, or put a file or folder at /to" },
  exclude: { group: "files", type: texts("glob"), default: [], imageKey: "exclude", help: "leave out what matches" },
  path: { group: "files", type: PATH_RULES, default: [], imageKey: "paths", help: "set an owner and a mode; makes a directory if absent" },
  trace: { group: "files", type: texts("text"), default: [], imageKey: "trace", help: "run this shell text, and add the files that the export's programs use" },
  bytecode: { group: "files", type: SWITCH, negatable: true, imageKey: "bytecode", help: "include Python's bytecode, for a quick start" },
  strip: { group: "files", type: SWITCH, negatable: true, imageKey: "strip", help: "remove the symbols of built programs and libraries" },
  maxSize: { group: "files", type: SIZE, imageKey: "max-size", help: "refuse an export whose files are larger, such as 50MB" },
  level: { group: "files", type: wholeNumber(0), help: "compression level" },
  size: { group: "files", type: text("size"), help: "size of an ext4 image or a disk, such as 64M (enough for the export)" },
  summary: { group: "files", type: SWITCH, default: false, help: "let why print only the totals" },
  force: { group: "files", type: SWITCH, default: false, help: "let install write to /" },

  tag: { group: "images", type: NAMES, imageKey: "tag", help: "the image's name; can be repeated" },
  against: { group: "images", type: text("file-or-ref"), help: "what diff compares with: an OCI archive, or an image in a registry" },
  compression: { group: "images", type: oneOf("kind", ["gzip", "zstd"]), default: "gzip", help: "of the layers that push sends: gzip or zstd" },
  sbom: { group: "images", type: SWITCH, negatable: true, imageKey: "sbom", help: "whether push attaches the SBOM (it does)" },
  entrypoint: { group: "images", type: COMMAND_LINE, imageKey: "entrypoint", help: "a command line or a JSON array" },
  cmd: { group: "images", type: COMMAND_LINE, imageKey: "cmd", help: "a command line or a JSON array" },
  env: { group: "images", type: PAIRS, imageKey: "env", help: "a variable of the process" },
  user: { group: "images", type: text("user[:group]"), imageKey: "user", help: "who runs it" },
  workdir: { group: "images", type: text("dir"), imageKey: "workdir", help: "where it starts" },
  label: { group: "images", type: PAIRS, imageKey: "labels", help: "a label of the image" },
  port: { group: "images", type: PORTS, default: [], imageKey: "ports", help: "a port that it listens on" },
  volume: { group: "images", type: VOLUMES, default: [], imageKey: "volumes", help: "a directory for data that outlives a container" },
  stopSignal: { group: "images", type: text("signal"), imageKey: "stop-signal", help: "the signal that asks it to end (SIGTERM)" },
  healthcheck: { group: "images", type: HEALTHCHECK, imageKey: "healthcheck", help: "what tells the engine that it is well" },
  annotation: { group: "images", type: PAIRS, imageKey: "annotations", help: "an annotation of the manifest and the index" },
  debug: { group: "images", type: SWITCH, default: false, help: "add a layer with a shell and the usual tools" },

  root: { group: "boot", type: oneOf("kind", ["initramfs", "squashfs", "erofs", "ext4"]), imageKey: "root", help: "what holds the export on a disk or an ISO: initramfs, squashfs, erofs or ext4" },
  cmdline: { group: "boot", type: CMDLINE, help: "the kernel's command line" },
  media: { group: "boot", type: oneOf("kind", ["uki", "disk", "iso"]), help: "boot a uki, disk or iso through the firmware" },
  memory: { group: "boot", type: { ...SIZE, remedy: "Give MiB, or a size such as 512M or 2G." }, help: "of the guest, such as 512M (1G, and room for an initramfs)" },
  timeout: { group: "boot", type: { ...wholeNumber(1, 2_000_000), placeholder: "seconds" }, help: "time limit of a boot, a sample run and an http test" },
  accel: { group: "boot", type: oneOf("kind", ["auto", "kvm", "tcg"]), default: "auto", help: "kvm, or tcg to boot in software" },

  json: { group: "messages", type: SWITCH, help: "print listings as JSON" },
  quiet: { group: "messages", type: SWITCH, short: "q", help: "print only listings, warnings and errors" },
  verbose: { group: "messages", type: SWITCH, short: "v", help: "print the output of every step" },
  help: { group: "messages", type: SWITCH, short: "h", help: "print this help" },
  version: { group: "messages", type: SWITCH, short: "V", help: "print the version" },
} as const satisfies Record<string, OptionDefinition>;

type Table = typeof OPTIONS;
export type OptionName = keyof Table;
type ValueOf<Name extends OptionName> = z.output<ReturnType<Table[Name]["type"]["schema"]>>;
type NamesWith<Shape> = { [Name in OptionName]: Table[Name] extends Shape ? Name : never }[OptionName];

/** The options as given, by their long names in camel case. */
export type AllOptions = { readonly [Name in OptionName]?: ValueOf<Name> };
/** The options of the library. One that is unset falls back on its variable, then on `mkhere.json`. */
export type Options = Omit<AllOptions, NamesWith<{ group: "messages" }>>;
export type OptionsWithDefaults = AllOptions & { readonly [Name in NamesWith<{ default: unknown }>]: ValueOf<Name> };

export const OPTION_LIST = Object.entries(OPTIONS) as readonly (readonly [OptionName, OptionDefinition])[];

export const FLAG_LIST = OPTION_LIST.filter(([, { group }]) => group !== "file");

export function flagOf(name: string): string {
  return `--${name.replace(/[A-Z]/g, "-$&").toLowerCase()}`;
}

export function negatedFlagOf(name: string): string {
  return `--no-${flagOf(name).slice(2)}`;
}

export function variableOf(name: string, { group }: OptionDefinition): string | undefined {
  return group === "general" ? `MKHERE_${name.replace(/[A-Z]/g, "_$&").toUpperCase()}` : undefined;
}
