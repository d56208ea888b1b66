// Makes the user's image fit for mkhere's containers, and reads what a plan must know of it.

import { requireEmulation } from "../../container/image/emulation.js";
import { flatten } from "../../container/image/load-layer.js";
import { CannotStart, withBareContainer, withThrowAwayContainer } from "../../container/launch.js";
import { programText } from "../../container/programs.js";
import { Transcript } from "../../container/transcript.js";
import { type FromImage, variablesOf } from "../../debian/from-image.js";
import type { Container } from "../../engine/container.js";
import type { LocalImage } from "../../engine/engine.js";
import { demultiplex } from "../../engine/frames.js";
import { MkhereError } from "../../failure.js";
import { COMMAND_PATH, MOVED_ASIDE, SET_ASIDE } from "../../fileset/container-paths.js";
import type { Workspace } from "../../home/workspace.js";
import { readInstalled } from "../../os/dpkg/database.js";
import { packageKeyOf } from "../../os/dpkg/package-word.js";
import { accountRows } from "../../rootfs/account.js";
import { IMAGE_LABEL, VARIABLES } from "../isolated/image-names.js";

export type Contents = Pick<FromImage, "versions" | "providers" | "aptSources" | "commands" | "userIds">;

const LACKS = 3;
const LONGEST_SECONDS = 1800;
const DEBIAN_BASED = "Use an image that is based on Debian or Ubuntu, such as the -slim variant of an official one.";
const APT_SOURCES = /* sh */ "cd /etc/apt && cat sources.list sources.list.d/* preferences preferences.d/* | sha256sum";

/** Saves the result as `reference`. The image's user, entrypoint and health check are overridden in each container. */
export async function adopt(workspace: Workspace, ref: string, image: LocalImage, reference: string): Promise<void> {
  const engine = await workspace.engine();
  // An image cannot drop a variable of its parent, but it can empty it.
  const emptied = Object.keys(variablesOf(image.config)).map((name) => `${name}=`);
  const own = [`PATH=${COMMAND_PATH.join(":")}`, "HOME=/root", "TMPDIR=/tmp", ...VARIABLES];
  const variables = [...emptied.filter((name) => !own.some((pair) => pair.startsWith(name))), ...own];
  const spec = { purpose: "adopt", image: image.id, arch: image.arch, network: "none", variables };
  const save = async (container: Container): Promise<void> => {
    await runScript(container, ref);
    if (Object.keys(image.config.Volumes ?? {}).length === 0)
      return engine.commit(container.name, reference, IMAGE_LABEL);
    // Nor can it drop a volume, where all that is installed on top would be lost. So the files start a new image.
    await flatten(workspace, container, { arch: image.arch, tag: reference, variables: VARIABLES });
  };
  await requireEmulation(workspace, spec);
  await withBareContainer(engine, spec, save, LONGEST_SECONDS).catch((error) => {
    if (!(error instanceof CannotStart && /not found|no such file/i.test(error.message))) throw error;
    throw new MkhereError(`${ref} is not a Debian system: it has no shell and no tools`, DEBIAN_BASED);
  });
}

async function runScript(container: Container, ref: string): Promise<void> {
  const script = ["sh", "-c", programText("adopt-image.sh"), "adopt-image", SET_ASIDE, ...MOVED_ASIDE];
  const execution = await container.execute(script);
  const transcript = new Transcript();
  let output = "";
  for await (const frame of demultiplex(execution.socket)) {
    if (frame.channel === 1) output += frame.bytes;
    transcript.add(frame);
  }
  const status = await execution.status().finally(() => execution.socket.destroy());
  if (status === 0) return;
  if (status !== LACKS) throw new MkhereError(`cannot use ${ref} as a root${transcript.tail}`, DEBIAN_BASED);
  const [lacking, system] = output.split("\n");
  if (lacking === "dpkg") {
    const problem = system && !/Debian|Ubuntu/.test(system) ? `it is ${system}` : "it lacks dpkg or its database";
    throw new MkhereError(`${ref} is not a Debian system: ${problem}`, DEBIAN_BASED);
  }
  throw new MkhereError(
    `${ref} has no ${lacking}, which every Debian system has and mkhere needs in a root`,
    "Do not remove it in the Dockerfile: the export leaves it out anyway, unless a program needs it.",
  );
}

export function readContents(workspace: Workspace, { arch, config }: LocalImage, adopted: string): Promise<Contents> {
  const spec = { purpose: "from", image: adopted, arch, network: "none" };
  return withThrowAwayContainer(workspace, spec, async ({ files }) => {
    const path = variablesOf(config).PATH?.split(":") ?? COMMAND_PATH;
    const programs = ["-maxdepth", "1", "-type", "f", "-perm", "/111", "-printf", "%f\\0"];
    const [installed, passwd, sources, found] = await Promise.all([
      readInstalled(files),
      files.text("/etc/passwd"),
      files.capture(["sh", "-c", APT_SOURCES]),
      files.capture(["find", "-L", "/dev/null", ...path.filter((one) => one.startsWith("/")), ...programs]),
    ]);
    const versions: Record<string, string> = {};
    const providers = new Map<string, string[]>();
    for (const one of installed) {
      const key = one.arch === "all" ? one.name : packageKeyOf(`${one.name}:${one.arch}`, arch);
      versions[key] = one.version;
      for (const name of one.provides.keys()) providers.set(name, [...(providers.get(name) ?? []), key]);
    }
    return {
      versions,
      providers: Object.fromEntries(providers),
      aptSources: sources.stdout.toString().slice(0, 64),
      commands: found.stdout.toString().split("\0").filter(Boolean),
      userIds: accountRows(passwd).map(([, , uid]) => Number(uid)),
    };
  });
}
