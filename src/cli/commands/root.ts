import prettyBytes from "pretty-bytes";
import type { Call } from "../../call/call.js";
import { usageError } from "../../failure.js";
import { diskUse, placesIn, removeRoot, stopRoot, summarise } from "../../housekeeping/inventory.js";
import { prune } from "../../housekeeping/prune.js";
import type { RootPlace } from "../../root/place.js";
import { counted, suggestion } from "../../wording.js";
import { ROOT_VERBS } from "./command.js";

type Verb = (call: Call, named: readonly RootPlace[]) => Promise<void>;

const VERBS: Record<(typeof ROOT_VERBS)[number], Verb> = {
  list,
  stop: (call, named) => forEach(call, named, stopRoot, "stopped"),
  remove: (call, named) => forEach(call, named, removeRoot, "removed"),
  prune: pruneUnused,
};

export async function run(call: Call, [word = "", ...names]: readonly string[]): Promise<void> {
  const verb = ROOT_VERBS.find((known) => known === word);
  if (!verb) {
    const usage = `Usage: mkhere root ${ROOT_VERBS.join("|")} [NAME...]`;
    throw usageError(`\`mkhere root\` needs one of: ${ROOT_VERBS.join(", ")}`, suggestion(word, ROOT_VERBS, usage));
  }
  const all = placesIn(call.workspace, call.rootSpec);
  const known = all.map(({ name }) => name);
  const unknown = names.find((name) => !known.includes(name));
  if (unknown) {
    throw usageError(`there is no build root ${unknown}`, suggestion(unknown, known, "See `mkhere root list`."));
  }
  await call.workspace.engine();
  const named = all.filter(({ name }) => names.includes(name));
  await VERBS[verb](call, named);
}

async function list(call: Call, named: readonly RootPlace[]): Promise<void> {
  const places = named.length > 0 ? named : placesIn(call.workspace, call.rootSpec);
  const roots = await Promise.all(places.map((place) => summarise(call.workspace, place)));
  const lines = roots.map(({ name, state, storage = "-", packages, bytesInHome, bytesInEngine }) => {
    const sizes = `${prettyBytes(bytesInHome)} in the home, ${prettyBytes(bytesInEngine)} in the engine`;
    return `${name.padEnd(20)} ${state.padEnd(8)} ${storage.padEnd(7)} ${packages} packages, ${sizes}`;
  });
  call.list("root", lines, roots);
  const [debs = 0, cache = 0] = ["debs", "cache"].map((name) => diskUse(call.workspace.home.path(name)));
  if (debs > 0)
    call.reporter.note(`the home also has ${prettyBytes(debs)} of Debian packages and ${prettyBytes(cache)} of caches`);
}

async function pruneUnused(call: Call, named: readonly RootPlace[]): Promise<void> {
  if (named.length > 0) {
    throw usageError("`mkhere root prune` takes no names", "`mkhere root remove NAME` removes one root.");
  }
  const { olderThan } = call.settings;
  const freed = await prune(call.workspace, placesIn(call.workspace, call.rootSpec), olderThan);
  const nouns = { images: "image", packages: "Debian package", cache: "cached file" };
  for (const { kind, names, bytes } of freed) {
    const what = kind === "root" ? `the build root ${names}` : counted(names.length, nouns[kind]);
    call.reporter.note(`removed ${what}: ${prettyBytes(bytes)}`);
  }
  if (freed.length === 0) call.reporter.note(`nothing has gone unused for ${counted(olderThan, "day")}`);
  call.list("root", [], freed);
}

/** Without names, it acts on the root that the settings choose, for each architecture. */
async function forEach(call: Call, named: readonly RootPlace[], act: typeof stopRoot, done: string): Promise<void> {
  if (named.length === 0 && call.settings.arches.length > 1) {
    for (const arch of call.settings.arches) {
      await call.forArchitecture(arch).perform((one) => forEach(one, [], act, done));
    }
    return;
  }
  let places = named;
  if (places.length === 0) {
    const { name } = (await call.root(call.rootSpec)).place;
    places = placesIn(call.workspace, call.rootSpec).filter((place) => place.name === name);
    if (places.length === 0) call.reporter.note(`there is no build root ${name}`);
  }
  for (const place of places) {
    await act(call.workspace, place);
    call.reporter.note(`${done} the build root ${place.name}`);
  }
}
