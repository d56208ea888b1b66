import * as z from "zod/mini";
import { unlessFailing } from "../failure.js";
import type { HealthcheckOption } from "../oci/container/healthcheck.js";
import { COMMAND_LINE, closedObject, scalar, type ValueType } from "./value-types.js";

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

export const HEALTHCHECK = {
  schema: (): z.ZodMiniType<HealthcheckOption> => schema(),
  fromText: (given) =>
    given.trimStart().startsWith("{") ? (unlessFailing(() => JSON.parse(given)) ?? { [given]: "" }) : given,
  placeholder: "command|url",
  remedy:
    'Give a command, a URL, none, or JSON such as {"http": "http://localhost:8080/", "interval": "10s"}. ' +
    "Its keys are run, shell, http, interval, timeout, start-period, start-interval and retries.",
} satisfies ValueType<HealthcheckOption>;
