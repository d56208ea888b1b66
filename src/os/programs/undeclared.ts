import { nameOf, toText } from "../../fileset/paths.js";
import { parseShebang } from "../../needs/shebang.js";
import { findInScope } from "./providers.js";
import type { ProgramRequest } from "./request.js";
import type { PackageScope } from "./scope.js";

const HEAD_BYTES = 16_384;

/**
 * A package often only suggests the interpreter of a minor script, or the program that a wrapper ends in. Whoever names
 * that script needs it, so this adds it to the request. Returns the same request if nothing is missing.
 */
export async function withInterpreters(scope: PackageScope, request: ProgramRequest): Promise<ProgramRequest> {
  const programs = new Set(request.programs);
  const packages = new Set(request.packages);
  for (const program of request.programs) {
    const found = await findInScope(scope, program);
    const head = found && (await scope.files.read(found.path, 0, HEAD_BYTES));
    const shebang = head && parseShebang(head);
    if (!head || !shebang) continue;
    const interpreter = toText(shebang.command ?? shebang.interpreter);
    if (!(await findInScope(scope, interpreter))) programs.add(interpreter);
    const text = head.toString("latin1");
    const wrapped = /^(ba)?sh$/.test(nameOf(interpreter)) ? /^exec ([a-z][\w.+-]*) /m.exec(text)?.[1] : undefined;
    if (wrapped && !(await findInScope(scope, wrapped)) && !hasFile(scope, wrapped)) programs.add(wrapped);
    const mayAddPerl = nameOf(interpreter) === "perl" && !scope.named("perl") && !request.leftOut.includes("perl");
    if (mayAddPerl && lacksPerlModule(scope, text)) packages.add("perl");
  }
  const isSame = programs.size === request.programs.length && packages.size === request.packages.length;
  return isSame ? request : { ...request, programs: [...programs], packages: [...packages] };
}

/** The interpreter is Essential, but most of its standard modules are in the package perl. */
function lacksPerlModule(scope: PackageScope, script: string): boolean {
  const used = script.match(/(?<=^use )(?!v\d)[A-Za-z][\w:]+/gm) ?? [];
  return used.some((name) => !hasFile(scope, `${name.replaceAll("::", "/")}.pm`));
}

function hasFile(scope: PackageScope, ending: string): boolean {
  return [...scope.packages].some((one) => scope.contentsOf(one).some(({ path }) => path.endsWith(`/${ending}`)));
}
