import { MkhereError } from "../failure.js";
import { type BytePath, toBuffer, toText } from "../fileset/bytes.js";
import { inspect, isExecutable } from "../needs/inspect.js";
import type { Rootfs } from "../rootfs/rootfs.js";

const LARGEST_READ = 16 * 1024 * 1024;
/** Linux follows no more interpreters in a row. */
const DEEPEST = 4;
const ADD_PROGRAM = "Add that program to the export, with the osprograms or oscommands target.";

/** Refuses an `/init` that the kernel could not start, which would only panic with "No working init found". */
export async function checkInit(files: Rootfs): Promise<void> {
  if (!files.find("/init")) {
    const other = ["/sbin/init", "/bin/init", "/init.sh"].find((path) => files.find(path));
    throw new MkhereError(
      `the export has no /init${other ? `; an initramfs does not start ${other}` : ""}`,
      "Name a command, as in `boot -- COMMAND`, or put an executable `init` into a folder and name that with --add.",
    );
  }
  await checkProgram(files, "/init", 0);
}

async function checkProgram(files: Rootfs, path: BytePath, depth: number): Promise<void> {
  const [entry, name] = [files.find(path), toText(path)];
  if (!entry || !isExecutable(entry)) {
    const remedy = entry?.type === "file" ? "Run chmod +x on it." : "Put a program or a script there.";
    throw new MkhereError(`the export's ${name} is not an executable file`, remedy);
  }
  if (entry.size > LARGEST_READ || depth > DEEPEST) return;
  const bytes = toBuffer((await files.read(path)) ?? "");
  const { elf, script, damage } = await inspect(entry, async (offset, length) =>
    bytes.subarray(offset, offset + length),
  );
  if (!elf && !script) {
    const problem = damage ? `is damaged: ${damage}` : "is neither a program nor a script that starts with #!";
    throw new MkhereError(`the export's ${name} ${problem}`, "A shell script needs #!/bin/sh as its very first bytes.");
  }
  const interpreter = elf?.interpreter ?? script?.interpreter;
  if (interpreter === undefined) return;
  if (files.find(interpreter)) return script && checkProgram(files, interpreter, depth + 1);
  if (interpreter.endsWith("\r")) {
    throw new MkhereError(`the export's ${name} has Windows line ends`, "Save it with Unix line ends.");
  }
  throw new MkhereError(
    `the export's ${name} needs the ${elf ? "loader" : "interpreter"} ${toText(interpreter)}, which the export lacks`,
    elf ? "Check that it is built for this architecture, and that --exclude does not drop the loader." : ADD_PROGRAM,
  );
}
