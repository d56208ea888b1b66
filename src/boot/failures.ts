import { constants } from "node:os";
import { stripVTControlCharacters } from "node:util";
import { MkhereError } from "../failure.js";

const LINES_SHOWN = 10;
const PANIC = "Kernel panic - not syncing: ";
const MORE_MEMORY =
  "Without --memory it has 1 GiB besides its files. Raise that, or see what takes the room with `why`.";
const KEEP_RUNNING = "Process 1 must not end: finish /init with `exec` of a program that stays, or with `poweroff -f`.";

/** The guest has started, and not ended well. */
export class GuestFailure extends MkhereError {}

export class GuestTimeout extends GuestFailure {}

/** Whether the kernel's last word was that it powers off, halts or restarts. */
export function hasShutDown(shown: string): boolean {
  return shown.search(/reboot: (Power down|Restarting system|System halted|Power off)(?!.*Kernel panic)/s) >= 0;
}

export function hasInitFailed(shown: string): boolean {
  return /Attempted to kill init! exitcode=0x0*[1-9a-f]/.test(shown);
}

export function hasFirmwareFailed(shown: string): boolean {
  return /BdsDxe: failed to (load|start) Boot.*\r?\n/.test(shown);
}

export function firmwareFailureOf(shown: string): GuestFailure {
  return new GuestFailure(`the firmware could not start the medium${indented(linesOf(shown))}`, MORE_MEMORY);
}

/** The error for a guest that stopped without shutting down. `shown` is the end of its console's output. */
export function crashOf(shown: string, qemuLog: string, qemuStatus: number, memoryMib?: number): GuestFailure {
  const lines = linesOf(shown);
  const problem = /mkhere: ((?:the root file system|cannot (?:mount|put)) .*)/.exec(lines.join("\n"))?.[1];
  if (problem) return new GuestFailure(problem, "Try another variant of the kernel, which may have other drivers.");
  const at = lines.findLastIndex((line) => line.includes(PANIC));
  if (at >= 0) {
    // The backtrace after that line is the same for every init that ends.
    const upToPanic = lines.slice(0, at + 1);
    const [cause, remedy] = causeOf(upToPanic.at(-1)?.split(PANIC)[1] ?? "", upToPanic.join("\n"));
    return new GuestFailure(`the kernel panicked: ${cause}${indented(upToPanic)}`, remedy);
  }
  if (qemuStatus === 0) {
    return new GuestFailure(
      `the guest stopped without shutting down${indented(lines)}`,
      `Try ${memoryMib ? "more --memory, " : ""}--accel tcg, or another VARIANT_oskernel.`,
    );
  }
  const kvmProblem = linesOf(qemuLog).find((line) => /\bKVM\b|kvm_/.test(line) && !line.includes("warning:"));
  if (kvmProblem)
    return new GuestFailure(`KVM cannot run the guest: ${kvmProblem}`, "Pass --accel tcg to boot in software.");
  return new GuestFailure(
    `QEMU ended with status ${qemuStatus}${indented(linesOf(qemuLog))}`,
    memoryMib
      ? `Check that ${memoryMib} MiB of --memory hold the export, and that the engine's machine has as much.`
      : "The engine's machine may lack memory: the guest takes three times the size of the export, and 1 GiB.",
  );
}

export function timeoutOf(seconds: number, shown: string, isCommand: boolean): GuestFailure {
  return new GuestTimeout(
    `the guest was still running after ${seconds} s${indented(linesOf(shown))}`,
    isCommand
      ? "Raise --timeout, or check that the command does not wait for input."
      : "Raise --timeout, or end /init with `poweroff -f`.",
  );
}

function causeOf(panic: string, shown: string): [cause: string, remedy: string] {
  const last = (pattern: RegExp): RegExpExecArray | undefined => [...shown.matchAll(pattern)].at(-1);
  if (/Initramfs unpacking failed|out of memory|deadlocked on memory/i.test(shown)) {
    return ["the guest ran out of memory", MORE_MEMORY];
  }
  const code = /Attempted to kill init! exitcode=0x([\da-f]+)/.exec(panic)?.[1];
  if (code === undefined) return [panic, "Look for the cause in these lines, or try another VARIANT_oskernel."];
  const signal = Number.parseInt(code, 16) & 0x7f;
  const status = Number.parseInt(code, 16) >> 8;
  if (signal !== 0) {
    const name = Object.entries(constants.signals).find(([, number]) => number === signal)?.[0];
    const shown = process.platform === "linux" && name ? name : `signal ${signal}`;
    return [`/init was killed by ${shown}`, "Run it with `try` to see why it crashes."];
  }
  const library =
    status === 127 &&
    last(/(\S+): error while loading shared libraries: ([^:\s]+)|Error loading shared library ([^:\s]+)/g);
  if (library) {
    return [
      `${library[1] ?? "/init"} needs the library ${library[2] ?? library[3]}, which the export lacks`,
      "Add it with the oslibraries target, or name its package under ospackages. Check that --exclude does not drop it.",
    ];
  }
  const command =
    status === 127 && last(/([^\s:'‘]+)['’]?: (?:command )?not found|env: ['‘]([^'’]+)['’]: No such file/g);
  if (command) {
    return [
      `/init exited, since it could not find ${command[1] ?? command[2]}`,
      "Add that program with the osprograms or oscommands target, and check PATH in /init.",
    ];
  }
  if (/\/init: Exec format error|\/init: .*syntax error: unexpected/.test(shown) && status !== 0) {
    return ["/init could not be run", "If it is a program, check that it is built for the guest's architecture."];
  }
  return [`/init exited with status ${status}`, `${KEEP_RUNNING} \`boot -- COMMAND\` runs a command that ends.`];
}

function linesOf(text: string): string[] {
  return stripVTControlCharacters(text)
    .split(/[\r\n]+/)
    .filter((line) => line.trim() !== "");
}

function indented(lines: readonly string[]): string {
  return lines
    .slice(-LINES_SHOWN)
    .map((line) => `\n    ${line.slice(0, 300)}`)
    .join("");
}
