// The tests of an image file. Each kind has a file here.

import type { Target } from "../../targets/target.js";
import type { Task } from "../subcommand.js";
import { runCommandTest } from "./command.js";

export async function runImageTests(task: Task, { name, tests = [] }: Target): Promise<void> {
  for (const test of tests) {
    switch (test.kind) {
      case "run":
        await runCommandTest(task, name, test);
        break;
      case "http":
        await (await import("./service.js")).runServiceTest(task, name, test);
        break;
      case "boot":
        await (await import("./boot.js")).runBootTest(task, name, test);
        break;
      default:
        test satisfies never;
    }
  }
}
