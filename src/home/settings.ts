// The library's types include these, so they must not lead to the engine's.

/** The settings that all build roots of a call share. */
export interface WorkspaceSettings {
  readonly home: string;
  readonly pull: "missing" | "never";
  readonly storage: "auto" | Storage;
  readonly network?: string;
  /** Whatever the lock file lacks is an error. */
  readonly locked?: boolean;
  readonly offline?: boolean;
  readonly insecureRegistry?: boolean;
  /** The repository of the remote cache, such as `registry.example/team/cache`. */
  readonly cache?: string;
  readonly cachePush?: boolean;
  /** How many megabytes of isolated roots the home keeps. */
  readonly rootCache: number;
  readonly sourceDateEpoch?: number;
  /** The Docker context or URL that `--engine` chose. */
  readonly chosenEngine?: string;
  /** The certificates of `--ca-certificates`, in PEM form. */
  readonly authorities?: readonly string[];
  readonly idleSeconds: number;
  /** How long a mirror or a server may stay silent. */
  readonly timeoutSeconds: number;
  /** The caller's environment. Only the documented variables reach a container. */
  readonly variables: NodeJS.ProcessEnv;
}

export type Storage = "bind" | "volume";
