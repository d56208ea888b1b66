import { randomBytes } from "node:crypto";
import type { Mount } from "../engine/container.js";
import type { Engine } from "../engine/engine.js";
import { MkhereError } from "../failure.js";

/** Runs a short script in a throw-away container. False if that fails in any way, starting included. */
export async function succeedsInContainer(
  engine: Engine,
  image: string,
  command: readonly string[],
  mounts: readonly Mount[] = [],
): Promise<boolean> {
  const name = `mkhere-probe-${randomBytes(6).toString("hex")}`;
  const spec = { name, image, mounts, labels: {}, network: "none", throwAway: true, command: ["sleep", "60"] };
  try {
    const container = await engine.createContainer(spec);
    await container.start();
    const execution = await container.execute(command);
    execution.socket.resume();
    return (await execution.status()) === 0;
  } catch (error) {
    if (error instanceof MkhereError) return false;
    throw error;
  } finally {
    await engine.container(name).remove();
  }
}
