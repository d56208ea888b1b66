import { haveBase } from "../container/image/base-image.js";
import { ownerLabels } from "../container/labels.js";
import { startThrowAway } from "../container/launch.js";
import { withReusedContainer } from "../container/reused.js";
import type { RunningContainer } from "../container/running-container.js";
import type { DebianSystem } from "../debian/deb.js";
import { sourcesKeyOf } from "../debian/spec.js";
import { fingerprint } from "../digest.js";
import { MkhereError } from "../failure.js";
import { homeIdentityOf } from "../home/home.js";
import { offlineError } from "../home/workspace.js";
import { during } from "../reporter.js";
import { configureSources, writeFile } from "./apt-sources.js";

const STATE = "/var/lib/mkhere/apt";
/** Exists once the lists are whole. */
const FETCHED = `${STATE}/fetched`;

/** What a base image tells apt about its sources. */
const APT_SOURCES = "etc/apt/{sources.list*,trusted.gpg*,keyrings,auth.conf*,apt.conf.d/*prox*} usr/share/keyrings";

/** Which package lists are meant. */
export interface Lists {
  /** The architectures besides the system's own. Each choice has its own lists, so that no earlier call has a say. */
  readonly foreign?: readonly string[];
  readonly refresh?: boolean;
}

/**
 * Does some work in a throw-away container of the base image, whose apt has the spec's sources and takes
 * nothing for installed, unless that is the image of `--from`. It only finds and fetches packages, so no file of
 * the base image reaches an isolated root.
 */
export function withAptContainer<T>(
  system: DebianSystem,
  work: (apt: RunningContainer) => Promise<T>,
  { foreign = [] }: Lists = {},
): Promise<T> {
  const key = fingerprint([system.spec, system.from?.id, foreign]);
  return withReusedContainer(system.workspace, key, () => startAptContainer(system, foreign), work);
}

async function startAptContainer(system: DebianSystem, foreign: readonly string[]): Promise<RunningContainer> {
  const { workspace, spec, from } = system;
  const base = await haveBase(workspace, { ...spec, image: from?.adopted.reference ?? spec.image });
  const name = listsVolumeOf(system, foreign);
  await (await workspace.engine()).createVolume({ name, labels: ownerLabels(workspace.home) });
  const mounts = [{ type: "volume", source: name, target: STATE } as const];
  const network = workspace.settings.offline ? "none" : base.network;
  const apt = await startThrowAway(workspace, { ...base, purpose: "apt", mounts, network });
  try {
    await writeFile(apt, "/etc/apt/apt.conf.d/zz-mkhere", aptSettings(system, [spec.arch, ...foreign]));
    const prepare = /* sh */ 'mkdir -p "$1/lists/partial" "$1/cache/archives/partial" && touch -d @0 "$1/status"';
    await apt.files.run(["sh", "-c", prepare, "sh", STATE], "configure apt");
    await configureSources(apt, spec);
    return apt;
  } catch (error) {
    await apt.remove();
    throw error;
  }
}

/** Like `withAptContainer`, with apt's package lists, which are fetched if they are missing. */
export function withPackageLists<T>(
  system: DebianSystem,
  work: (apt: RunningContainer) => Promise<T>,
  lists: Lists = {},
): Promise<T> {
  const withLists = async (apt: RunningContainer): Promise<T> => {
    if (lists.refresh || !(await apt.files.stat(FETCHED))) await fetchLists(apt, system);
    return work(apt);
  };
  const lock = { on: "apt's package lists", within: listsVolumeOf(system, lists.foreign ?? []) };
  return system.workspace.locks.holding([lock], () => withAptContainer(system, withLists, lists));
}

/** An isolated root's image has no apt sources, since they differ between base images. This gives a container those. */
export async function copyAptSources(system: DebianSystem, running: RunningContainer): Promise<void> {
  const pack = /* bash */ `cd / && tar -c --exclude='mkhere.*' --ignore-failed-read ${APT_SOURCES}`;
  const tar = await withAptContainer(system, ({ files }) => files.run(["bash", "-c", pack], "read apt's sources"));
  await running.files.run(["tar", "-x", "--skip-old-files", "-C", "/"], "write apt's sources", tar);
}

function listsVolumeOf({ spec, workspace, from }: DebianSystem, foreign: readonly string[]): string {
  // Images with the same sources share their lists.
  const key = sourcesKeyOf({ ...spec, from: from?.aptSources });
  const kinds = [...(spec.isDraft ? ["newest"] : []), ...foreign];
  return ["mkhere-apt", key.slice(0, 12), ...kinds, homeIdentityOf(workspace.home.folder)].join("-");
}

async function fetchLists(apt: RunningContainer, { spec }: DebianSystem): Promise<void> {
  if (apt.workspace.settings.offline) throw offlineError("apt's package lists");
  await during(apt.workspace.reporter, "fetching the package lists", async (step) => {
    let absent: string | undefined;
    const line = (text: string): void => {
      // apt only warns of a misspelt component.
      const [, component = ""] = /doesn't have the component '([^']+)'/.exec(text) ?? [];
      const named = [spec.components ?? [], ...(spec.repositories ?? []).map((one) => one.components ?? [])].flat();
      if (named.includes(component)) absent ??= text.replace(/^W: .*? as /, "");
      step.line(text);
    };
    const command = ["apt-get", "update", "-q", "-o", "APT::Update::Error-Mode=any"];
    const { status, transcript } = await apt.attempt({ command, downloads: true }, { step: { ...step, line } });
    if (status !== 0) {
      const remedy = /not signed|NO_PUBKEY|Missing key|signature/i.test(transcript.tail)
        ? 'Check the repository\'s "key". "trusted": true in its place turns the check of signatures off.'
        : "Check the repositories' addresses and logins, the network and the proxy, and try again.";
      throw new MkhereError(`apt cannot fetch the package lists${transcript.tail}`, transcript.remedy(remedy));
    }
    if (absent) throw new MkhereError(`the ${absent}`, 'Check "components".');
  });
  await writeFile(apt, FETCHED, "");
}

function aptSettings({ workspace: { settings }, from }: DebianSystem, arches: readonly string[]): string {
  const values = Object.entries({
    "Dir::State::Lists": `${STATE}/lists`,
    "Dir::State::status": from ? "/var/lib/dpkg/status" : `${STATE}/status`,
    "Dir::Cache": `${STATE}/cache`,
    "Dir::Cache::pkgcache": from ? "/run/mkhere/pkgcache.bin" : "pkgcache.bin",
    "Dir::Cache::srcpkgcache": "srcpkgcache.bin",
    "Acquire::GzipIndexes": "false",
    "Acquire::Languages": "none",
    "Acquire::Retries": 3,
    "Acquire::http::Timeout": settings.timeoutSeconds,
    "Acquire::https::Timeout": settings.timeoutSeconds,
    "APT::Install-Recommends": "false",
    "APT::Install-Suggests": "false",
    "APT::Cmd::Pattern-Only": "true",
    "APT::Sandbox::User": "root",
  });
  const lines = [...values, ...arches.map((arch) => ["APT::Architectures::", arch])];
  return `#clear APT::Architectures;\n${lines.map(([name, value]) => `${name} "${value}";\n`).join("")}`;
}
