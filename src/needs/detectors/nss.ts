import type { BytePath } from "../../fileset/paths.js";
import { nativeProgram } from "../available-files.js";
import type { Detector } from "./detector.js";

export const NSS_CONFIGURATION = "etc/nsswitch.conf";

const LOADS_NOTHING = { needed: [], optional: [], dlopens: [], unwinds: false, soname: undefined };

/** The modules that `nsswitch.conf` names. glibc skips one that is not installed, and Debian's own file names some. */
export const detectNssModules: Detector = async (entry, { available, loaders }) => {
  if (entry.path !== NSS_CONFIGURATION) return [];
  const [file, shell] = await Promise.all([available.find(`/${entry.path}`), nativeProgram(available.root.files)]);
  if (file === undefined || shell === undefined) return [];
  const process = await loaders.processOf(entry, { ...shell, ...LOADS_NOTHING });
  for (const module of modulesIn(await available.text(file.entry))) process.openModule(module, "named in");
  return [{ kind: "needed", found: file, how: "target of", by: entry }, ...(await process.run())];
};

function modulesIn(configuration: BytePath): BytePath[] {
  const services = configuration.split("\n").flatMap((line) => {
    const list = /^[^#:]+:([^#]*)/.exec(line)?.[1] ?? "";
    return list.replace(/\[[^\]]*\]?/g, " ").match(/[\w.+-]+/g) ?? [];
  });
  return [...new Set(services)].map((service) => `libnss_${service}.so.2`);
}
