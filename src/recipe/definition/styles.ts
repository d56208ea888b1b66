// What the host must know of each build style. The style itself is a file in recipes/lib/mkhere.

/** A style whose dependencies come from a language's own index. */
export interface Language {
  /** The command of its toolchain. If a `from` image has that, Debian's `packages` are not installed. */
  readonly command: string;
  readonly packages: readonly string[];
  /** The paths that its fetch step sees: manifests, their lock files and the tool's configuration. */
  readonly manifests: RegExp;
  /** Finds in a text among those the relative paths of more. */
  readonly includes?: { readonly in: RegExp; readonly paths: RegExp };
  /** The caller's variables that its fetch step gets. They say where packages come from, so they are no inputs. */
  readonly indexSettings: RegExp;
  /** The build arguments that its fetch step gets, besides those. Any other may change without a new fetch. */
  readonly fetchArguments: RegExp;
  /** How to fix the versions of dependencies. */
  readonly pinning: string;
  /** The program that the result needs. */
  readonly interpreter?: string;
}

export interface Style {
  /** A project that has one of these files is built this way. */
  readonly chosenBy: readonly string[];
  readonly packages?: readonly string[];
  readonly language?: Language;
}

const COMPILER_SETTINGS = "CC|CXX|C(XX|PP)?FLAGS|LDFLAGS|PKG_CONFIG_PATH";

export const STYLES: Readonly<Record<string, Style>> = {
  autotools: { chosenBy: ["configure", "configure.ac"] },
  cmake: { chosenBy: ["CMakeLists.txt"] },
  meson: { chosenBy: ["meson.build"], packages: ["meson"] },
  make: { chosenBy: ["Makefile", "makefile", "GNUmakefile"] },
  go: {
    chosenBy: ["go.mod"],
    language: {
      command: "go",
      packages: ["golang-go"],
      manifests: /(^|\/)(go\.(mod|sum|work|work\.sum)|vendor\/modules\.txt)$/,
      indexSettings: /^GO(PROXY|NOPROXY|PRIVATE|SUMDB|NOSUMDB|INSECURE|VCS)$/,
      fetchArguments: /^GO(TOOLCHAIN|WORK)$/,
      pinning: "Run `go mod tidy`, and keep go.sum.",
    },
  },
  cargo: {
    chosenBy: ["Cargo.toml"],
    language: {
      command: "cargo",
      packages: ["cargo"],
      manifests: /(^|\/)(Cargo\.(toml|lock)|\.cargo\/config(\.toml)?|rust-toolchain(\.toml)?)$/,
      indexSettings: /^CARGO_(REGISTR(Y|IES)_\w+|NET_(RETRY|GIT_FETCH_WITH_CLI)|HTTP_(PROXY|TIMEOUT|MULTIPLEXING))$/,
      fetchArguments: /^RUSTUP_TOOLCHAIN$/,
      pinning: "Run `cargo generate-lockfile`, and keep Cargo.lock.",
    },
  },
  npm: {
    chosenBy: ["package.json"],
    language: {
      command: "node",
      packages: ["nodejs", "npm"],
      manifests:
        /^(?!(.*\/)?node_modules\/)(.*\/)?(package(-lock)?\.json|npm-shrinkwrap\.json|\.npmrc|[^/]+\.tgz|pnpm-lock\.yaml|(yarn|bun)\.lockb?)$/,
      // npm sets many others for the scripts that it runs, and those name folders of the host.
      indexSettings: /^npm_config_(.*registry.*|.*_(auth|authToken|password)|\/\/.*|strict[-_]ssl|fetch[-_].*)$/i,
      fetchArguments: new RegExp(`^(npm_config_.*|${COMPILER_SETTINGS})$`, "i"),
      pinning: "Run `npm install`, and keep package-lock.json.",
      interpreter: "node",
    },
  },
  python: {
    chosenBy: ["requirements.txt", "pyproject.toml"],
    language: {
      command: "python3",
      packages: ["python3-dev", "python3-pip", "python3-setuptools", "python3-venv"],
      manifests:
        /(^|\/)(pyproject\.toml|pip\.conf|(uv|poetry|pdm)\.lock|[^/]+\.whl|[^/]+-\d[^/]*\.tar\.gz|requirements\.(txt|in))$/,
      includes: {
        in: /\.(txt|in|pip|lock|toml)$|requirements[^/]*$/,
        paths: /(?<=^\s*(?:-[rc]\s*|--(?:requirement|constraint)[\s=]+))[^\s=]+|[\w./-]+\.(?:txt|in)(?=["'])/gm,
      },
      indexSettings: /^PIP_((EXTRA_)?INDEX_URL|FIND_LINKS|TRUSTED_HOST|(DEFAULT_)?TIMEOUT|RETRIES)$/,
      fetchArguments: new RegExp(`^(PIP_\\w+|${COMPILER_SETTINGS})$`),
      pinning: "List each in requirements.txt with its version, as `pip freeze` prints them.",
      interpreter: "python3",
    },
  },
};

/** The styles that a project's files speak for, each with the file. */
export function stylesFor(hasFile: (name: string) => boolean): { name: string; file: string }[] {
  return Object.entries(STYLES).flatMap(([name, { chosenBy }]) => {
    const file = chosenBy.find(hasFile);
    return file === undefined ? [] : [{ name, file }];
  });
}

export function languageOf(style: string): Language | undefined {
  return STYLES[style]?.language;
}
