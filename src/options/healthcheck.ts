import * as z from "zod/mini";
import { unlessFailing } from "../failure.js";
import type { HealthcheckOption } from "../oci/container/healthcheck.js";
import { closedObject, scalar } from "./schemas.js";
import { COMMAND_LINE, type ValueType } from "./value-types.js";

function schema() {
  const text = z.optional(scalar());
  const map = closedObject({
    run: z.optional(COMMAND_LINE.fileSchema()),
    shell: text,
    http: text,
    interval: text,
    timeout: text,
    "start-period": text,
    "start-interval": text,
    retries: text,
  });
  return z.union([COMMAND_LINE.fileSchema(), map]);
}

function fromText(given: string): unknown {
  if (!given.trimStart().startsWith("{")) return given;
  // Broken JSON must not pass for a command, so it becomes a map that the schema refuses.
  return unlessFailing(() => JSON.parse(given)) ?? { [given]: "" };
}

export const HEALTHCHECK = {
  schema: (): z.ZodMiniType<HealthcheckOption> => schema(),
  fromText,
  placeholder: "command|url",
  remedy:
    'Give a command, a URL, none, or JSON such as {"http": "http://localhost:8080/", "interval": "10s"}. ' +
    "Its keys are run, shell, http, interval, timeout, start-period, start-interval and retries.",
} satisfies ValueType<HealthcheckOption>;
