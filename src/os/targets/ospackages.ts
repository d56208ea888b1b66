import { MkhereError } from "../../failure.js";
import { suggestion } from "../../wording.js";
import { readDatabase } from "../dpkg/database.js";
import { isAmong, isPackageWord } from "../dpkg/package-word.js";
import { dependencyTree, type InstalledPackage, identityOf } from "../dpkg/status.js";
import { FileCollector, type Provenance } from "../files/collector.js";
import { debianFiles } from "../files/container-files.js";
import { flavourWords, type OsCall, type OsTarget } from "../os-target.js";
import { addAlternatives } from "../packages/alternatives.js";
import { addEssentials, impliedPackages } from "../packages/essentials.js";
import { addLockedAccounts } from "../packages/generated-accounts.js";
import { addGeneratedFiles } from "../packages/generated-files.js";
import { checkLeftOut, isLeftOut } from "../packages/left-out.js";
import { addShippedFiles, type ChosenPackages } from "../packages/shipped-files.js";

const ALL_ESSENTIAL = "@essential";

export const ospackages: OsTarget = {
  // Packages hold optional plug-ins whose libraries they only recommend.
  toleratesMissing: true,
  osDependencies: async (call) => requestOf(call).names,

  async lookUp(call) {
    const { leftOut } = requestOf(call);
    if (leftOut.length > 0) await checkLeftOut("ospackages", leftOut, await call.root());
  },

  async select(call) {
    const request = requestOf(call);
    if (request.names.length === 0 && !request.essential) return new Map();
    const root = await call.root();
    const files = await debianFiles(root.files);
    const database = await readDatabase(files);
    await checkLeftOut("ospackages", request.leftOut, root);
    const leftOut = request.leftOut.map(root.packageNamed);
    const available = database.installed.filter((one) => !isAmong(one, leftOut));
    const chosen = choosePackages(available, { ...request, names: request.names.map(root.packageNamed) });

    const collector = new FileCollector(files);
    await addShippedFiles(collector, database, chosen);
    await addAlternatives(collector);
    await addGeneratedFiles(collector, database, chosen, call.reporter, "ospackages");
    await addEssentials(collector, available);
    if (!root.imagePath) await addLockedAccounts(collector);
    return collector.entries;
  },

  extraSubcommands: { osupdate: "upgrade", ossetup: "install" },
};

interface PackageRequest {
  readonly names: string[];
  readonly leftOut: string[];
  readonly essential: boolean;
}

function requestOf({ choice }: OsCall): PackageRequest {
  const words = flavourWords(choice.flavour);
  const packages = words.filter((word) => word !== ALL_ESSENTIAL);
  const invalid = packages.find((word) => !isPackageWord(word.replace(/-$/, "")));
  if (invalid !== undefined) {
    throw new MkhereError(
      `ospackages: ${invalid} is not the name of a package`,
      suggestion(
        invalid,
        [ALL_ESSENTIAL, invalid.toLowerCase()].filter((word) => word === ALL_ESSENTIAL || isPackageWord(word)),
        `Put spaces between the names. NAME- leaves a package out, and ${ALL_ESSENTIAL} adds the Essential ones.`,
      ),
    );
  }
  const leftOut = packages.filter((word) => word.endsWith("-")).map((word) => word.slice(0, -1));
  const names = packages.filter((word) => !word.endsWith("-") && !isLeftOut(word, leftOut));
  return { names, leftOut, essential: packages.length < words.length };
}

function choosePackages(available: readonly InstalledPackage[], request: PackageRequest): ChosenPackages {
  const essential = available.filter((one) => request.essential && one.essential).map(({ name }) => name);
  const named = [...request.names, ...essential];
  const asked = dependencyTree(available, named);
  const implied = dependencyTree(available, impliedPackages(asked.keys()));

  const chosen = new Map<InstalledPackage, Provenance>();
  const chains = new Map<InstalledPackage | undefined, string>();
  for (const [one, wantedBy] of [...asked, ...implied]) {
    if (chosen.has(one)) continue;
    const start = asked.has(one) ? "listed by ospackages" : "an undeclared dependency of another package";
    chains.set(one, `${one.name}, ${wantedBy === undefined ? start : `needed by ${chains.get(wantedBy)}`}`);
    chosen.set(one, { origin: { kind: "os", package: identityOf(one) }, reason: { how: `in ${chains.get(one)}` } });
  }
  return chosen;
}
