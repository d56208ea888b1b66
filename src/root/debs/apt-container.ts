import { MkhereError } from "../../failure.js";
import { homeIdentityOf } from "../../home/home.js";
import { during } from "../../reporter.js";
import { ownerLabels } from "../container/container.js";
import { withThrowAwayContainer } from "../container/throw-away.js";
import type { RunningContainer } from "../exec/running-container.js";
import { Transcript } from "../exec/transcript.js";
import { haveBase } from "../image/image.js";
import { offlineError } from "../offline.js";
import type { RootPlace } from "../place.js";
import { sourcesKeyOf } from "../spec.js";
import type { Workspace } from "../workspace.js";
import { configureSources, writeFile } from "./apt-sources.js";

const STATE = "/var/lib/mkhere/apt";
/** Exists once the lists are whole. */
const FETCHED = `${STATE}/fetched`;

/** What a base image tells apt about its sources. */
const APT_SOURCES = "etc/apt/{sources.list*,trusted.gpg*,keyrings,auth.conf*,apt.conf.d/*prox*} usr/share/keyrings";

/**
 * Does some work in a throw-away container of the base image, whose apt has the spec's sources and takes
 * nothing for installed. It only finds and fetches packages, so no file of the base image reaches an isolated root.
 */
export async function withAptContainer<T>(
  workspace: Workspace,
  place: RootPlace,
  work: (apt: RunningContainer) => Promise<T>,
): Promise<T> {
  const { image, network } = await haveBase(workspace, place.spec);
  const name = listsVolumeOf(place);
  await (await workspace.engine()).createVolume({ name, labels: ownerLabels(place) });
  const mounts = [{ type: "volume", source: name, target: STATE } as const];
  const spec = { purpose: "apt", image, arch: place.arch, mounts };
  return withThrowAwayContainer(
    workspace,
    { ...spec, network: workspace.settings.offline ? "none" : network },
    async (apt) => {
      await writeFile(apt, "/etc/apt/apt.conf.d/zz-mkhere", aptSettings(workspace));
      const prepare = /* sh */ 'mkdir -p "$1/lists/partial" "$1/cache/archives/partial" && touch -d @0 "$1/status"';
      await apt.files.run(["sh", "-c", prepare, "sh", STATE], "configure apt");
      await configureSources(apt, place.spec);
      return work(apt);
    },
  );
}

/** Like `withAptContainer`, with apt's package lists. They are fetched if missing, or if `refresh` is set. */
export function withPackageLists<T>(
  workspace: Workspace,
  place: RootPlace,
  refresh: boolean,
  work: (apt: RunningContainer) => Promise<T>,
): Promise<T> {
  return workspace.locks.holding([{ on: "apt's package lists", within: listsVolumeOf(place) }], () =>
    withAptContainer(workspace, place, async (apt) => {
      if (refresh || !(await apt.files.stat(FETCHED))) await fetchLists(apt, place);
      return work(apt);
    }),
  );
}

/** An isolated root's image has no apt sources, since they differ between base images. This gives a container those. */
export async function copyAptSources(workspace: Workspace, place: RootPlace, running: RunningContainer): Promise<void> {
  const pack = /* bash */ `cd / && tar -c --exclude='mkhere.*' --ignore-failed-read ${APT_SOURCES}`;
  const tar = await withAptContainer(workspace, place, ({ files }) =>
    files.run(["bash", "-c", pack], "read apt's sources"),
  );
  await running.files.run(["tar", "-x", "--skip-old-files", "-C", "/"], "write apt's sources", tar);
}

export function listsVolumeOf({ spec, home }: RootPlace): string {
  return `mkhere-apt-${sourcesKeyOf(spec).slice(0, 12)}-${homeIdentityOf(home.folder)}`;
}

async function fetchLists(apt: RunningContainer, { spec }: RootPlace): Promise<void> {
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
    const transcript = new Transcript({ ...step, line });
    const command = ["apt-get", "update", "-q", "-o", "APT::Update::Error-Mode=any"];
    const status = await apt.run({ command, downloads: true }, (frame) => transcript.add(frame));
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

function aptSettings({ settings }: Workspace): string {
  return Object.entries({
    "Dir::State::Lists": `${STATE}/lists`,
    "Dir::State::status": `${STATE}/status`,
    "Dir::Cache": `${STATE}/cache`,
    "Dir::Cache::pkgcache": "pkgcache.bin",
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
  })
    .map(([name, value]) => `${name} "${value}";\n`)
    .join("");
}
