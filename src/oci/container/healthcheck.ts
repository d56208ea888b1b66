import { usageError } from "../../failure.js";
import { parseLoopbackUrl } from "./loopback-url.js";
import { wordsOf } from "./words.js";

/** As in the configuration of a Docker image. Times are in nanoseconds, and 0 stands for the engine's default. */
export interface Healthcheck {
  /** `NONE`, `CMD` and the words, or `CMD-SHELL` and the text. */
  readonly Test: readonly string[];
  readonly Interval?: number;
  readonly Timeout?: number;
  readonly StartPeriod?: number;
  readonly StartInterval?: number;
  readonly Retries?: number;
}

interface HealthcheckMap {
  readonly run?: string | string[];
  /** Text for `/bin/sh`. */
  readonly shell?: string;
  readonly http?: string;
  /** Seconds, or a time such as `1m30s`. */
  readonly interval?: string | number;
  readonly timeout?: string | number;
  readonly "start-period"?: string | number;
  readonly "start-interval"?: string | number;
  readonly retries?: string | number;
}

/** A command, a URL, `none`, or a map. */
export type HealthcheckOption = string | string[] | HealthcheckMap;

/** Off the `PATH`, so that it is never taken for the image's command. */
export const HTTP_PROBE = "/usr/libexec/mkhere/http-probe";

const NANOSECONDS = { ns: 1, us: 1e3, ms: 1e6, s: 1e9, m: 60e9, h: 3600e9 };
const DURATION_PART = /(\d+(?:\.\d+)?)(ns|us|ms|s|m|h)/g;
/** Docker refuses less, and holds no more. */
const SHORTEST = NANOSECONDS.ms;
const LONGEST = 2 ** 62;

export function parseHealthcheck(option: HealthcheckOption): Healthcheck {
  if (typeof option === "object" && !Array.isArray(option)) {
    return {
      Test: testOf(option),
      Interval: durationOf("interval", option),
      Timeout: durationOf("timeout", option),
      StartPeriod: durationOf("start-period", option),
      StartInterval: durationOf("start-interval", option),
      Retries: retriesOf(option),
    };
  }
  const text = textOf(option);
  if (/^(none|false)$/i.test(text)) return { Test: ["NONE"] };
  return parseHealthcheck(/^https?:\/\//i.test(text) ? { http: text } : { run: text });
}

/** The option that gives an existing image's health check. Undefined if that names no test. */
export function healthcheckOptionOf(check: Partial<Healthcheck>): HealthcheckOption | undefined {
  const [kind, ...words] = check.Test ?? [];
  if (kind === "NONE") return "none";
  if (words.length === 0) return undefined;
  const duration = (nanoseconds?: number) => (nanoseconds ? `${nanoseconds}ns` : undefined);
  return {
    ...(kind === "CMD-SHELL" ? { shell: words.join(" ") } : { run: JSON.stringify(words) }),
    interval: duration(check.Interval),
    timeout: duration(check.Timeout),
    "start-period": duration(check.StartPeriod),
    "start-interval": duration(check.StartInterval),
    retries: check.Retries || undefined,
  };
}

/** What the engine runs; nothing for `NONE`. */
export function commandOf({ Test: [kind, ...words] }: Healthcheck): string[] {
  return kind === "CMD-SHELL" ? ["/bin/sh", "-c", ...words] : words;
}

function testOf(map: HealthcheckMap): string[] {
  const { run, shell, http } = map;
  const given = Object.entries({ run, shell, http }).flatMap(([key, value]) => (value === undefined ? [] : [key]));
  if (given.length !== 1) {
    const problem = given.length === 0 ? "does not say what to check" : `has both ${given[0]} and ${given[1]}`;
    throw usageError(`--healthcheck ${problem}`, "Give one of run: COMMAND, shell: TEXT and http: URL.");
  }
  if (run !== undefined) return ["CMD", ...commandWords(textOf(run))];
  if (http !== undefined) {
    const timeout = durationOf("timeout", map);
    const seconds = timeout ? [String(Math.ceil(timeout / NANOSECONDS.s))] : [];
    return ["CMD", HTTP_PROBE, parseLoopbackUrl("--healthcheck", http).href, ...seconds];
  }
  if (shell?.trim()) return ["CMD-SHELL", shell];
  throw usageError("--healthcheck has an empty shell text", "Give a command, or write none.");
}

function commandWords(text: string): string[] {
  const words = wordsOf("--healthcheck", text);
  if (!["CMD", "CMD-SHELL", "NONE"].includes(words[0] ?? "")) return words;
  throw usageError(
    `--healthcheck starts with ${words[0]}, which is Docker's word and no program`,
    "Give only the command, or shell: TEXT, or none.",
  );
}

function textOf(value: unknown): string {
  return Array.isArray(value) ? JSON.stringify(value.map(String)) : String(value);
}

function durationOf(key: keyof HealthcheckMap, map: HealthcheckMap): number | undefined {
  if (map[key] === undefined) return undefined;
  const text = textOf(map[key]).replace(/^[\d.]+$/, "$&s");
  let sum = 0;
  const rest = text.replace(DURATION_PART, (_part, count: string, unit: keyof typeof NANOSECONDS) => {
    sum += Math.round(Number(count) * NANOSECONDS[unit]);
    return "";
  });
  if (text !== "" && rest === "" && (sum === 0 || (sum >= SHORTEST && sum <= LONGEST))) return sum;
  throw usageError(`--healthcheck cannot have the ${key} ${map[key]}`, "Give a time such as 30s, 1m30s or 500ms.");
}

function retriesOf({ retries }: HealthcheckMap): number | undefined {
  if (retries === undefined) return undefined;
  if (/^\d{1,9}$/.test(String(retries))) return Number(retries);
  throw usageError(`--healthcheck cannot have ${retries} retries`, "Give a whole number, such as 3.");
}
