import { join } from "node:path";
import { quote } from "shlex";
import type { Call } from "../../call/call.js";
import { usageError } from "../../failure.js";
import { setInConfigFile } from "../../options/config-file.js";
import { initDirectory } from "../../recipe/definition/init.js";

export async function run({ reporter, settings }: Call, [folder]: readonly string[]): Promise<void> {
  if (!folder) throw usageError("init needs a folder", "Usage: mkhere init DIR");
  initDirectory(folder, reporter);
  if (settings.isolate) setInConfigFile(join(folder, "mkhere.json"), "isolate", true);
  const script = quote(folder.replace(/\/*$/, "/hello.sh"));
  reporter.note(`${folder} is a mkhere directory; try: ${script} build try -- hello`);
}
