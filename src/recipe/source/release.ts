import { shellProgram } from "../../container/programs.js";
import type { RunningContainer } from "../../container/running-container.js";
import { fingerprint } from "../../digest.js";
import { MkhereError } from "../../failure.js";
import type { SourceIdentity } from "../../fileset/entry.js";
import { toText } from "../../fileset/paths.js";
import type { LockedSource } from "../../lock/format.js";
import { during, type Step } from "../../reporter.js";
import type { DeclaredSource } from "../definition/description.js";
import { inRootOf } from "../hooks/view.js";
import type { Recipe } from "../recipe.js";
import { lockFileOf } from "../records/pins.js";
import { readSourceState } from "../records/source-state.js";
import { sendRecipeFiles } from "../snapshot/recipe-files.js";
import { download, entriesOfHost, sendFolder } from "../snapshot/transfer.js";
import { checkCaseCollisions } from "./case-collisions.js";
import { describeDownload, provideLockedFiles } from "./debian-pin.js";
import { conflictError, type Fetch, type Fetched } from "./fetcher.js";
import { warnOfLfsPointers } from "./lfs.js";

type Release = Extract<DeclaredSource, { kind: "debian" | "tarball" }>;

interface Unpacking {
  readonly running: RunningContainer;
  readonly recipe: Recipe;
  /** The working folder in the container. */
  readonly work: string;
  readonly step: Step;
}

/** The exit status of the fetch and import programs when the recipe or the user's edits are at fault. */
const REFUSED = 3;

/** Fetches a tarball or a Debian source package as a Git repository. All of it happens in the container. */
export function fetchRelease(source: Release, fetch: Fetch): Promise<Fetched> {
  return inRootOf(fetch.recipe, [], ({ running }) => fetchIn(running, source, fetch), {
    online: fetch.pin?.kind !== "debian",
  });
}

async function fetchIn(running: RunningContainer, source: Release, fetch: Fetch): Promise<Fetched> {
  const { recipe, current, stage } = fetch;
  const { workspace } = recipe.context;
  const work = `/var/tmp/mkhere-fetch/${recipe.sourceFolder}`;
  const state = current ? readSourceState(recipe) : undefined;
  const last = state && fingerprint(state.declared) === fingerprint(source) ? state.identity : undefined;
  return during(workspace.reporter, `fetching the source of ${recipe.sourceFolder}`, async (step) => {
    try {
      const unpacking = { running, recipe, work, step };
      const { identity, pin } =
        source.kind === "debian"
          ? await unpackDebian(unpacking, source, last, fetch.pin)
          : { identity: await unpackTarball(unpacking, source), pin: undefined };
      if (last && fingerprint(identity) === fingerprint(last)) return { changed: false, pin };
      await checkCaseCollisions(recipe, async () => [...(await running.files.walk(`${work}/new`)).keys()].map(toText));
      if (current) await sendFolder(running, `${work}/repository`, "", () => entriesOfHost(current));
      const title = identity.kind === "debian" ? `${identity.name} ${identity.version}` : recipe.sourceFolder;
      const command = shellProgram("import", work, `Import ${title}`);
      const { status, transcript } = await running.attempt({ command }, { step });
      if (status === REFUSED)
        throw conflictError(fetch, transcript.tail, "Undo that edit, or move the folder aside to fetch afresh.");
      if (status !== 0) {
        throw new MkhereError(
          `${recipe.name}: cannot import the source${transcript.tail}`,
          transcript.remedy("Run the command again."),
        );
      }
      await download(running, `${work}/repository`, stage);
      warnOfLfsPointers(recipe, stage);
      return { identity, changed: true, pin };
    } finally {
      await running.files.capture(["rm", "-rf", work]).catch(() => {});
    }
  });
}

async function unpackDebian(
  unpacking: Unpacking,
  { name, patched }: Extract<Release, { kind: "debian" }>,
  last: SourceIdentity | undefined,
  locked: LockedSource | undefined,
): Promise<{ identity: SourceIdentity; pin?: LockedSource }> {
  const { recipe, running } = unpacking;
  if (locked?.kind === "debian") await provideLockedFiles(running, recipe, locked);
  const wanted = locked?.kind === "debian" ? [locked.version, "downloaded"] : [recipe.description.version];
  const args = [name, patched ? "patched" : "upstream", ...wanted];
  const printed = await unpack(
    unpacking,
    "fetch-debian",
    args,
    `the Debian source package ${name}`,
    "Check DEBIAN_SOURCE and the version.",
  );
  const [fetched = "", lacking, suite = "", rootSuite = ""] = printed.split("\n");
  // Without Debian's patches, drop the revision: scanners would assume that its security fixes are included.
  const version = patched ? fetched : fetched.replace(/-[^-]*$/, "");
  if (!lacking && suite !== rootSuite) {
    const asked = [name, recipe.description.version].filter(Boolean).join(" ");
    recipe.context.workspace.reporter.warn(
      `${recipe.name}: ${rootSuite} has no source package ${asked}, so the source is ${fetched} from ${suite}`,
      `Pass --suite ${suite} to build it there, or use TARBALL_URL or GIT_URL in the recipe.`,
    );
  }
  const isLocking = lockFileOf(recipe)?.isWritable;
  const pin =
    locked ?? (isLocking ? await describeDownload(running, recipe, { name, version: fetched, suite }) : undefined);
  if (!lacking) return { identity: { kind: "debian", name, version }, pin };
  // The source that the user already has may be newer than this fallback.
  const used = last?.kind === "debian" && !isLocking ? last : ({ kind: "debian", name, version } as const);
  recipe.context.workspace.reporter.warn(
    `${recipe.name}: the mirror lacks the files of ${name} ${lacking}, so the source is ${used.version}${used === last || suite === rootSuite ? "" : ` from ${suite}`}`,
    "That may miss fixes. Run `update` once the mirror has caught up.",
  );
  return { identity: used, pin };
}

async function unpackTarball(
  unpacking: Unpacking,
  source: Extract<Release, { kind: "tarball" }>,
): Promise<SourceIdentity> {
  const args = [await locate(unpacking, source.url), source.sha256];
  const url = source.url.replace(/^(\w+:\/\/)[^/]*@/, "$1");
  await unpack(unpacking, "fetch-tarball", args, url, "If you trust the file, update TARBALL_SHA256.");
  return { ...source, url };
}

/** Returns what the program printed. */
async function unpack(
  { running, recipe, work, step }: Unpacking,
  program: string,
  args: string[],
  what: string,
  ifRefused: string,
): Promise<string> {
  const command = shellProgram(program, work, `/dl/${recipe.sourceFolder}`, ...args);
  let printed = "";
  const request = { command, downloads: true, takesOwnershipOf: `.fetch-${recipe.sourceFolder}` };
  const onOutput = (bytes: Buffer): void => {
    printed += bytes;
  };
  const { status, transcript } = await running.attempt(request, { step, onOutput });
  if (status === 0) return printed;
  if (status === REFUSED)
    throw new MkhereError(`${recipe.name}: ${transcript.tail.split("\n").at(-1)?.trim()}`, ifRefused);
  throw new MkhereError(
    `${recipe.name}: cannot fetch ${what}${transcript.tail}`,
    transcript.remedy("Check the address, the network and the proxy."),
  );
}

/** A tarball without a URL is a file in the mkhere directory. */
async function locate({ running, recipe }: Unpacking, url: string): Promise<string> {
  if (/^(https?|ftps?):\/\//i.test(url)) return url;
  if (recipe.recipeFiles.files.some((file) => file.name === url)) {
    return `${await sendRecipeFiles(running, recipe.context.directory, recipe.recipeFiles.files)}/${url}`;
  }
  throw new MkhereError(
    `${recipe.name}: cannot find the tarball ${url}`,
    "Give an http, https or ftp URL, or the name of a file beside the recipe.",
  );
}
