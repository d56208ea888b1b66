// Starts every container of mkhere's that lasts no longer than its call.

import { randomBytes } from "node:crypto";
import type { Container, ContainerSpec } from "../engine/container.js";
import type { Engine } from "../engine/engine.js";
import { MkhereError } from "../failure.js";
import type { Workspace } from "../home/workspace.js";
import { LABEL } from "./labels.js";
import { perlProgram } from "./programs.js";
import { RunningContainer } from "./running-container.js";

export interface ThrowAwaySpec extends Omit<ContainerSpec, "name" | "command" | "mounts" | "labels" | "throwAway"> {
  /** A word for the container's name. */
  readonly purpose: string;
  readonly mounts?: ContainerSpec["mounts"];
  readonly labels?: ContainerSpec["labels"];
}

/** An image, and which of its architectures to run. */
export type PlatformImage = Pick<ContainerSpec, "image" | "arch">;

/** If mkhere is killed, the container ends by itself after this long, and the engine removes it. */
const IDLE_SECONDS = "8";

/** Does some work in a new container, and then removes the container. */
export async function withThrowAwayContainer<T>(
  workspace: Workspace,
  spec: ThrowAwaySpec,
  work: (running: RunningContainer) => Promise<T>,
): Promise<T> {
  const running = await startThrowAway(workspace, spec);
  return work(running).finally(() => running.remove());
}

/** The caller removes it. */
export async function startThrowAway(workspace: Workspace, spec: ThrowAwaySpec): Promise<RunningContainer> {
  const container = await launch(await workspace.engine(), spec, perlProgram("idle", IDLE_SECONDS));
  try {
    return await RunningContainer.start(workspace, container, spec.arch, true);
  } catch (error) {
    await container.remove().catch(() => {});
    throw error;
  }
}

type ProbeSpec = PlatformImage & Pick<ThrowAwaySpec, "mounts" | "network">;

/** Runs a short command, by default without a network. False if that fails in any way, starting included. */
export async function probeSucceeds(engine: Engine, spec: ProbeSpec, command: readonly string[]): Promise<boolean> {
  try {
    return (await probe(engine, spec, command)) === 0;
  } catch (error) {
    if (error instanceof MkhereError) return false;
    throw error;
  }
}

/** Throws if the engine cannot run the image at all. Call it after a failed probe, before blaming what was probed. */
export async function requireContainers(engine: Engine, image: PlatformImage): Promise<void> {
  const status = await probe(engine, image, ["true"]);
  if (status === 0) return;
  throw new MkhereError(
    `the engine cannot run programs of the image: \`true\` ended with status ${status}`,
    "The image must be Debian-based. If it is, see the engine's log.",
  );
}

function probe(engine: Engine, spec: ProbeSpec, command: readonly string[]): Promise<number> {
  return withBareContainer(engine, { purpose: "probe", network: "none", ...spec }, async (container) => {
    const execution = await container.execute(command);
    execution.socket.resume();
    return execution.status().finally(() => execution.socket.destroy());
  });
}

/** The engine has refused to start a container, perhaps because of what its image lacks. */
export class CannotStart extends MkhereError {}

/** Needs no Perl in the image. The sleep is limited, so that the container ends even if mkhere is killed. */
export async function withBareContainer<T>(
  engine: Engine,
  spec: ThrowAwaySpec,
  work: (container: Container) => Promise<T>,
  seconds = 120,
): Promise<T> {
  const container = await launch(engine, spec, ["sleep", `${seconds}`]).catch((error) => {
    throw error instanceof MkhereError ? new CannotStart(error.message, error.remedy) : error;
  });
  return work(container).finally(() => container.remove());
}

async function launch(engine: Engine, { purpose, ...spec }: ThrowAwaySpec, command: string[]): Promise<Container> {
  const name = `mkhere-${purpose}-${randomBytes(6).toString("hex")}`;
  const labels = { ...spec.labels, [LABEL.created]: `${Date.now()}` };
  try {
    const container = await engine.createContainer({ mounts: [], ...spec, name, labels, command, throwAway: true });
    await container.start();
    return container;
  } catch (error) {
    await engine
      .container(name)
      .remove()
      .catch(() => {});
    throw error;
  }
}
