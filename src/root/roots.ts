import type { ResolvedRootSpec, RootSpec } from "../debian/spec.js";
import { fingerprint } from "../digest.js";
import { checkSuiteHasArchitecture } from "../engine/architectures.js";
import { MkhereError } from "../failure.js";
import { remembered } from "../fileset/memo.js";
import { nameOf } from "../fileset/paths.js";
import type { Workspace } from "../home/workspace.js";
import type { LockFile } from "../lock/lock-file.js";
import { CACHES_IN_USE, inUseLockOf } from "./place.js";
import type { Root } from "./root.js";
import { SharedRoot } from "./shared/root.js";

/** The build roots that one call uses. Each is set up at most once, and all are closed together. */
export class Roots {
  readonly #roots = new Map<string, Promise<Root>>();
  readonly #releases: (() => void)[] = [];

  constructor(
    private readonly workspace: Workspace,
    private readonly lockFileAt: (path: string) => LockFile,
  ) {}

  get(spec: RootSpec): Promise<Root> {
    const given = Object.entries(spec).filter(([, value]) => value !== undefined);
    return remembered(this.#roots, fingerprint(given.sort()), () => this.#setUp(spec));
  }

  async close(): Promise<void> {
    const stops = [...this.#roots.values()].map(async (root) => (await root.catch(() => undefined))?.stop());
    await Promise.all([...stops, this.workspace.cleanUp()]);
    for (const release of this.#releases) release();
  }

  async #setUp(given: RootSpec): Promise<Root> {
    const { workspace } = this;
    const lockFile = given.lockFile === undefined ? undefined : this.lockFileAt(given.lockFile);
    const spec = { ...given, arch: given.arch ?? (await defaultArchOf(workspace, lockFile)) };
    if ((spec.image ?? spec.from) === undefined) checkSuiteHasArchitecture(spec.suite, spec.arch);
    const root = await rootOfKind(workspace, spec, lockFile);
    const locks = [CACHES_IN_USE, inUseLockOf(root.place)].map((lock) => ({ ...lock, shared: true }));
    this.#releases.push(await workspace.locks.acquire(locks));
    root.place.markUsed();
    return root;
  }
}

/** With no engine, a lock file for one architecture says which is meant. The home may have all that the call needs. */
async function defaultArchOf(workspace: Workspace, lockFile?: LockFile): Promise<string> {
  try {
    return await workspace.defaultArch();
  } catch (error) {
    const [arch, other] = new Set(Object.keys(lockFile?.data.roots ?? {}).map((key) => nameOf(key)));
    if (!arch || other || !(error instanceof MkhereError)) throw error;
    workspace.reporter.note(`no engine answers, so this is for ${arch}, the one architecture of ${lockFile?.path}`);
    return arch;
  }
}

async function rootOfKind(workspace: Workspace, spec: ResolvedRootSpec, lockFile?: LockFile): Promise<Root> {
  if (spec.from) return (await import("./from/root.js")).FromRoot.open(workspace, spec, spec.from, lockFile);
  if (spec.isolated) return new (await import("./isolated/root.js")).IsolatedRoot(workspace, spec, lockFile);
  return new SharedRoot(workspace, spec);
}
