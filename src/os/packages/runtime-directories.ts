import type { DpkgDatabase } from "../dpkg/database.js";
import type { FileCollector } from "../files/collector.js";
import { readWhole } from "../tables.js";
import type { ChosenPackages } from "./shipped-files.js";

const TMPFILES = "/usr/lib/tmpfiles.d";
const DIRECTORY_IN_RUN = /^[dD]\s+(?:\/var)?(\/run\/[\w.-]+)\/?\s/gm;

/**
 * Adds the directories in /run that the packages have systemd make at each boot, if installing them made those too.
 * Nothing makes them in a container, where a server that is not root cannot either.
 */
export async function addRuntimeDirectories(
  collector: FileCollector,
  { owners }: DpkgDatabase,
  chosen: ChosenPackages,
): Promise<void> {
  const { files } = collector;
  for (const name of await files.list(TMPFILES)) {
    const maker = owners.get(`${TMPFILES}/${name}`)?.find((one) => chosen.has(one));
    if (maker === undefined) continue;
    for (const [, path = ""] of (await readWhole(files, `${TMPFILES}/${name}`)).matchAll(DIRECTORY_IN_RUN)) {
      const metadata = owners.has(path) ? undefined : await files.stat(path);
      if (metadata?.type !== "directory") continue;
      collector.add(path, metadata, { ...chosen.get(maker), reason: { how: `made by installing ${maker.name}` } });
    }
  }
}
