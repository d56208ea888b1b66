import type { Call } from "../../call/call.js";
import { diagnose } from "../../housekeeping/doctor.js";

export async function run(call: Call): Promise<number> {
  const diagnoses = await diagnose(call.workspace, call.rootSpec, () => call.root(call.rootSpec));
  const lines = diagnoses.flatMap(({ subject, verdict, detail, remedy }) => [
    `${subject.padEnd(10)}${verdict.padEnd(8)}${detail}`,
    ...(remedy ? [`${"".padEnd(18)}${remedy}`] : []),
  ]);
  call.list("doctor", lines, diagnoses);
  return diagnoses.some(({ verdict }) => verdict === "failed") ? 1 : 0;
}
