// The image of `--from` as a part of the export: its configuration, and its files.

import { posix } from "node:path";
import type { OsSelection } from "../contents/selection.js";
import { type FromImage, variablesOf } from "../debian/from-image.js";
import { MINIMAL } from "../debian/requirements.js";
import { DiskCache } from "../home/disk-cache.js";
import { commandOf, healthcheckOptionOf } from "../oci/container/healthcheck.js";
import { parseProcess } from "../oci/container/process.js";
import type { Settings } from "../options/settings.js";
import type { AllOptions } from "../options/table.js";
import { selectImageFiles } from "../os/image/image-files.js";
import { surveyImage } from "../os/image/survey.js";
import { parseRequest } from "../os/programs/request.js";
import { runtimeRequestOf } from "../recipe/recipe.js";
import type { ReadableRoot } from "../root/root.js";
import { cachedOsWork } from "./cached-os-work.js";
import { recipesOf, type Scope } from "./target.js";

/** The image's configuration as options. With builds, the shell that a base image starts gives way to what was built. */
export function optionsOfImage({ config, userIds }: FromImage, hasBuilds: boolean): AllOptions {
  const { Entrypoint, Cmd, User, WorkingDir, Labels, ExposedPorts, Volumes, StopSignal, Healthcheck } = config;
  const commandLine = (words?: readonly string[] | null) => (words?.[0] ? JSON.stringify(words) : undefined);
  const isPlaceholder = hasBuilds && !Entrypoint?.[0] && /^(\/usr)?(\/bin\/)?(ba)?sh$/.test(Cmd?.join(" ") ?? "");
  // An engine gives the group 0 to a number that is no account's.
  const hasNoGroup = /^\d+$/.test(User ?? "") && !userIds.includes(Number(User));
  const pairs = (map: object) => Object.entries(map).map(([name, value]) => `${name}=${value}`);
  return {
    entrypoint: commandLine(Entrypoint),
    cmd: isPlaceholder ? undefined : commandLine(Cmd),
    env: pairs(variablesOf(config)),
    user: hasNoGroup ? `${User}:0` : User || undefined,
    workdir: WorkingDir ? posix.resolve("/", WorkingDir) : undefined,
    label: pairs(Labels ?? {}),
    port: Object.keys(ExposedPorts ?? {}),
    volume: Object.keys(Volumes ?? {}).map((path) => posix.resolve("/", path)),
    stopSignal: StopSignal || undefined,
    healthcheck: Healthcheck ? healthcheckOptionOf(Healthcheck) : undefined,
  };
}

export async function selectionOfImage(
  scope: Scope,
  from: FromImage,
  settings: Settings,
  read: () => Promise<ReadableRoot>,
): Promise<OsSelection> {
  const { call, targets } = scope;
  const root = await call.root(scope.root);
  const recipes = await recipesOf(targets);
  const names = [...targets, ...(call.imageFile?.parts ?? [])].map(({ name }) => name);
  const hasPrograms = names.includes("osprograms");
  const named = [
    parseRequest(hasPrograms ? call.choices.of("osprograms").flavour : "", "osprograms"),
    ...recipes.map(runtimeRequestOf),
  ];
  const { entrypoint = [], cmd = [], healthcheck, env, workdir, volumes } = parseProcess(settings);
  const request = {
    ref: from.ref,
    commands: [
      { words: [...entrypoint, ...cmd], how: "in the image's command" },
      { words: healthcheck ? commandOf(healthcheck) : [], how: "in the image's health check" },
      ...named.flatMap(({ programs, by }) => programs.map((word) => ({ words: [word], how: `listed by ${by}` }))),
    ],
    variables: variablesOf({ Env: env }),
    workdir,
    volumes,
    hasBuilds: recipes.length > 0,
    leftOut: named.flatMap(({ leftOut }) => leftOut),
    exclude: settings.exclude,
  };
  const files = await cachedOsWork(call, [root.place.name, request], read, async (openOs, reporter) => {
    const survey = await new DiskCache(call.workspace.home, "from").through([from.adopted.tag, "survey"], async () =>
      surveyImage((await root.open(MINIMAL)).running.files),
    );
    return selectImageFiles((await openOs()).files, survey, request, reporter);
  });
  // For other targets the image is what their files run on, so their `list` stays their own.
  const isListed = hasPrograms || call.imageFile !== undefined;
  return { kind: "os", target: from.ref, files, toleratesMissing: true, completes: isListed ? "list" : "oslib" };
}
