// The key `build`.

import { posix, resolve } from "node:path";
import * as z from "zod/mini";
import { closedObject, matching, satisfying, scalar, trueOrFalse } from "../options/schemas.js";
import { PAIRS } from "../options/value-types.js";
import type { DeclaredBuild } from "../recipe/definition/declared-build.js";
import { STYLES } from "../recipe/definition/styles.js";

/** Where the styles of Node and Python put their results. */
const IN_RESULT = /^\/(app|opt\/venv)(\/|$)/;
const INTERPRETER = /\b(node|python[\d.]*)\b|\.(m?js|cjs|py)\b/;

export function buildSchema() {
  const inside = satisfying(
    (path) => !/^(\/|\.\.(\/|$))/.test(posix.normalize(path)),
    "Give a path inside the source, such as services/api.",
  );
  const place = satisfying(
    (path) => path.startsWith("/") && !path.split("/").includes(".."),
    "Give an absolute path in the image, such as /usr/bin/api.",
  );
  const variable = matching(/^[A-Za-z_]\w*$/, "Give the name of a variable, such as NPM_TOKEN.");
  const styles = Object.keys(STYLES);
  const keys = closedObject({
    source: z.nullish(scalar()),
    subdir: z.nullish(inside),
    only: z.nullish(z.array(inside)),
    style: z.nullish(z.enum(styles, `It is one of: ${styles.join(", ")}.`)),
    packages: z.nullish(z.array(scalar())),
    run: z.nullish(z.union([scalar(), z.array(scalar())])),
    take: z.nullish(z.record(z.string(), place)),
    args: z.nullish(z.union([z.array(scalar()), PAIRS.fileSchema()])),
    secrets: z.nullish(z.array(variable)),
    network: z.nullish(trueOrFalse()),
  });
  return z.union([z.string(), keys]);
}

type Given = z.output<ReturnType<typeof buildSchema>>;

interface Surroundings {
  readonly name: string;
  readonly place: string;
  /** What its source is relative to. */
  readonly folder: string;
  readonly file?: string;
  /** The image's entrypoint and command. */
  readonly command: string;
}

export function declaredBuildOf(given: Given, { name, place, folder, file, command }: Surroundings): DeclaredBuild {
  const keys = typeof given === "string" ? { source: given } : given;
  const take = Object.entries(keys.take ?? {});
  return {
    name: name.replace(/[^\w.+-]/g, "_").replace(/^\W/, "_"),
    place,
    file,
    source: resolve(folder, keys.source ?? "."),
    subdir: posix.join("/", keys.subdir ?? "").replace(/^\/|\/$/g, ""),
    only: keys.only ?? undefined,
    style: keys.style ?? undefined,
    packages: keys.packages ?? [],
    run: [keys.run ?? []].flat(),
    take,
    args: keys.args ?? [],
    secrets: keys.secrets ?? [],
    network: keys.network ?? false,
    wantsInterpreter: take.length === 0 || take.some(([, to]) => IN_RESULT.test(to)) || INTERPRETER.test(command),
  };
}
