import { usageError } from "../../failure.js";
import { suggestion } from "../../wording.js";

/** Linux's, whatever the host is. */
const NAMES = (
  "ABRT ALRM BUS CHLD CLD CONT FPE HUP ILL INT IO IOT KILL PIPE POLL PROF PWR QUIT SEGV STKFLT STOP SYS TERM TRAP " +
  "TSTP TTIN TTOU URG USR1 USR2 VTALRM WINCH XCPU XFSZ RTMIN RTMAX"
).split(" ");
/** Engines know each real-time signal by its distance from the nearer end. */
const REAL_TIME = /^(RTMIN\+([1-9]|1[0-5])|RTMAX-([1-9]|1[0-4]))$/;
const LAST = 64;

/** A wrong one would show only when a container is made. */
export function parseSignal(text: string): string {
  const name = text.trim().toUpperCase().replace(/^SIG/, "");
  if (NAMES.includes(name) || REAL_TIME.test(name)) return `SIG${name}`;
  if (/^[1-9]\d?$/.test(text) && Number(text) <= LAST) return text;
  const known = NAMES.map((one) => `SIG${one}`);
  throw usageError(
    `--stop-signal ${text} is not a signal`,
    suggestion(`SIG${name}`, known, `Give a name such as SIGINT or SIGRTMIN+3, or a number from 1 to ${LAST}.`),
  );
}
