import type { BytePath } from "../../fileset/paths.js";
import { type DlopenEntry, readDlopenNotes } from "./dlopen-note.js";
import { DT, DynamicSection } from "./dynamic.js";
import { DamagedElf, ElfLayout, type ElfMachine, type ReadPart } from "./layout.js";

/** What a program or shared library tells its loader. */
export interface Elf {
  readonly machine: ElfMachine;
  readonly interpreter?: BytePath;
  readonly soname?: BytePath;
  readonly needed: readonly BytePath[];
  /** Auxiliary filters and auditors, which the loader does without if it must. */
  readonly optional: readonly BytePath[];
  readonly rpath?: BytePath;
  readonly runpath?: BytePath;
  /** Linked with `-z nodefaultlib`. */
  readonly skipsDefaultPath: boolean;
  readonly dlopens: readonly DlopenEntry[];
  /** Calls a function for which glibc opens `libgcc_s`. */
  readonly unwinds: boolean;
}

const PT_INTERP = 3;
const DF_1_NODEFLIB = 0x800;
const PATH_MAX = 4096;
const UNWINDING_FUNCTIONS = ["pthread_cancel", "pthread_exit", "thrd_exit", "backtrace"];

/** `head` is the start of the file. Undefined for a kind that is never loaded; throws `DamagedElf`. */
export async function readElf(head: Buffer, size: number, readPart: ReadPart): Promise<Elf | undefined> {
  const layout = await ElfLayout.read(head, size, readPart);
  if (layout === undefined) return undefined;
  const [interpreter, dynamic, dlopens] = await Promise.all([
    readInterpreter(layout),
    DynamicSection.read(layout),
    readDlopenNotes(layout),
  ]);
  const auditors = [...dynamic.texts(DT.AUDIT), ...dynamic.texts(DT.DEPAUDIT)].flatMap((list) => list.split(":"));
  return {
    machine: layout.machine,
    interpreter,
    soname: dynamic.texts(DT.SONAME).at(-1),
    needed: [...dynamic.texts(DT.NEEDED), ...dynamic.texts(DT.FILTER)].filter((name) => name !== ""),
    optional: [...dynamic.texts(DT.AUXILIARY), ...auditors].filter((name) => name !== ""),
    rpath: dynamic.texts(DT.RPATH).at(-1),
    runpath: dynamic.texts(DT.RUNPATH).at(-1),
    skipsDefaultPath: ((dynamic.number(DT.FLAGS_1) ?? 0) & DF_1_NODEFLIB) !== 0,
    dlopens,
    unwinds: await dynamic.importsAny(UNWINDING_FUNCTIONS),
  };
}

async function readInterpreter(layout: ElfLayout): Promise<BytePath | undefined> {
  const segment = layout.segments.find(({ type }) => type === PT_INTERP);
  if (segment === undefined) return undefined;
  const name = await layout.part("interpreter's name", segment.offset, segment.size, PATH_MAX);
  if (name.indexOf(0) < 1) throw new DamagedElf("its interpreter's name is empty or has no end");
  return name.toString("latin1", 0, name.indexOf(0));
}
