import type { Call } from "../../call/call.js";
import { chroot } from "../../chroot/chroot.js";
import { usageError } from "../../failure.js";

export async function run(call: Call, [directory, ...command]: readonly string[]): Promise<number> {
  if (!directory || command.length === 0) {
    throw usageError("chroot needs a folder and a command", "Usage: mkhere chroot DIR COMMAND...");
  }
  return chroot(await call.root(call.rootSpec), directory, command, call.caller.stdio());
}
