import { statfsSync } from "node:fs";
import prettyBytes from "pretty-bytes";
import { withAptContainer } from "../apt/apt-container.js";
import type { Attempt, RunningContainer } from "../container/running-container.js";
import { MINIMAL } from "../debian/requirements.js";
import type { RootSpec } from "../debian/spec.js";
import { asMkhereError, MkhereError } from "../failure.js";
import type { Workspace } from "../home/workspace.js";
import type { Root } from "../root/root.js";

export interface Diagnosis {
  readonly subject: "engine" | "disk" | "storage" | "network" | "emulation";
  readonly verdict: "ok" | "note" | "failed" | "skipped";
  readonly detail: string;
  readonly remedy?: string;
}

type Result = Omit<Diagnosis, "subject">;

/** Room for a build root's image and a small build. */
const ENOUGH_BYTES = 2e9;

/** Checks each thing that a build needs. Makes the build root if there is none. */
export async function diagnose(workspace: Workspace, spec: RootSpec, root: () => Promise<Root>): Promise<Diagnosis[]> {
  const diagnoses: Diagnosis[] = [];
  const check = async (
    subject: Diagnosis["subject"],
    needs: Diagnosis["subject"][],
    test: () => Promise<Result>,
  ): Promise<void> => {
    const unmet = diagnoses.find((found) => needs.includes(found.subject) && found.verdict === "failed");
    try {
      diagnoses.push({
        subject,
        ...(unmet ? { verdict: "skipped", detail: `needs the ${unmet.subject}` } : await test()),
      });
    } catch (error) {
      workspace.signal.throwIfAborted();
      const { message, remedy } = asMkhereError(error);
      const refersToDoctor = remedy?.includes("mkhere doctor");
      diagnoses.push({
        subject,
        verdict: "failed",
        detail: message,
        remedy: refersToDoctor ? "See the engine's log." : remedy,
      });
    }
  };
  await check("engine", [], () => checkEngine(workspace));
  await check("disk", [], async () => checkDisk(workspace.home.folder));
  await check("storage", ["engine"], async () => checkStorage(await root()));
  await check("network", ["engine", "storage"], async () => checkNetwork(await root()));
  await check("emulation", ["engine"], () => checkEmulation(workspace, spec, root));
  return diagnoses;
}

async function checkEngine(workspace: Workspace): Promise<Result> {
  const engine = await workspace.engine();
  const { product, arch } = await engine.describe();
  const detail = `${product} on ${arch} at ${engine.endpoint.address} (${engine.endpoint.label})`;
  if ((await engine.info()).storageDriver !== "vfs") return { verdict: "ok", detail };
  const remedy = "Its storage driver, vfs, copies the whole image for each container: give it overlay instead.";
  return { verdict: "note", detail, remedy };
}

function checkDisk(home: string): Result {
  const { bavail, bsize } = statfsSync(home);
  const detail = `${prettyBytes(bavail * bsize)} free for ${home}`;
  if (bavail * bsize >= ENOUGH_BYTES) return { verdict: "ok", detail };
  return { verdict: "note", detail, remedy: "Builds may need more: see `mkhere root list`, or choose another --home." };
}

async function checkStorage(root: Root): Promise<Result> {
  const { storage, place, running } = await root.open(MINIMAL);
  await running.must(
    { command: ["sh", "-c", /* sh */ "echo >/dl/.doctor && rm /dl/.doctor && echo >/tmp/.doctor && rm /tmp/.doctor"] },
    "write in the build root",
  );
  return {
    verdict: "ok",
    detail: `${storage === "bind" ? "bind mounts" : "volumes"} for the build root ${place.name}`,
  };
}

async function checkNetwork(root: Root): Promise<Result> {
  const opened = await root.open(MINIMAL);
  const network = `the network ${(await opened.network()) ?? "that is the engine's default"}`;
  // Fetch only the Release files, into a temporary folder.
  const script =
    /* sh */ 'lists=$(mktemp -d) && trap \'rm -r "$lists"\' EXIT && apt-get update -q -o Dir::State::Lists="$lists" "$@"';
  const settings = [
    "APT::Update::Error-Mode=any",
    "Acquire::Retries=0",
    "Acquire::http::Timeout=15",
    "APT::Sandbox::User=root",
    "Dir::Cache::pkgcache=",
    "Acquire::IndexTargets::deb::Packages::DefaultEnabled=false",
  ];
  const command = ["sh", "-c", script, "sh", ...settings.flatMap((setting) => ["-o", setting])];
  const ask = (apt: RunningContainer): Promise<Attempt> => apt.attempt({ command, downloads: true });
  const { status, transcript } = await (root.spec.isolated ? withAptContainer(root, ask) : ask(opened.running));
  if (status === 0) {
    return { verdict: "ok", detail: `the package mirror answers through ${network}` };
  }
  throw new MkhereError(
    `the package mirror does not answer through ${network}${transcript.tail}`,
    "Try --network host, or set http_proxy.",
  );
}

async function checkEmulation(
  workspace: Workspace,
  { arch: wanted }: RootSpec,
  root: () => Promise<Root>,
): Promise<Result> {
  const own = await workspace.engineArch();
  if (wanted && wanted !== own) {
    await (await root()).open(MINIMAL);
    return { verdict: "ok", detail: `programs for ${wanted} run` };
  }
  const other = own === "arm64" ? "amd64" : "arm64";
  return { verdict: "ok", detail: `none is needed for ${own}; \`mkhere doctor --arch ${other}\` tries that CPU` };
}
