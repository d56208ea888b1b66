import { damagedRoot } from "../tables.js";

/** A paragraph of a Debian control file. */
export interface Stanza {
  /** By lower-case name. A value of several lines keeps its line ends and indentation. */
  readonly fields: ReadonlyMap<string, string>;
  readonly text: string;
}

/** One choice of a `Depends` or `Provides` field, such as `libc6:any (>= 2.38)`. */
export interface Relation {
  readonly name: string;
  readonly arch?: string;
  readonly operator?: string;
  readonly version?: string;
}

/** All of Debian has fewer than 100,000 packages. */
export const MAX_STANZAS = 500_000;
/** The longest in Debian is under 200 characters. */
const MAX_RELATION_LENGTH = 1000;
const RELATION = /^([^\s:(]+)(?::([^\s(]+))?(?:\s*\(\s*(<<|<=|>=|>>|=|<|>)\s*([^\s)]+)\s*\))?$/;

/** Lines that are not fields are ignored; reporting them is left to dpkg. */
export function parseStanzas(text: string): Stanza[] {
  const paragraphs = text.replaceAll("\r\n", "\n").split("\n\n", MAX_STANZAS + 1);
  if (paragraphs.length > MAX_STANZAS) {
    throw damagedRoot(`dpkg's database in the build root has more than ${MAX_STANZAS} records`);
  }
  return paragraphs.map(parseStanza).filter((stanza) => stanza.fields.size > 0);
}

/** The clauses of a relationship field, each with its alternatives. */
export function parseRelations(field: string): Relation[][] {
  return field
    .split(",")
    .map((clause) => clause.split("|").flatMap((choice) => parseRelation(choice.trim())))
    .filter((choices) => choices.length > 0);
}

function parseStanza(paragraph: string): Stanza {
  const fields = new Map<string, string>();
  const text = paragraph.trim();
  for (const field of text.split(/\n(?![ \t])/)) {
    const colon = field.indexOf(":");
    if (colon > 0) fields.set(field.slice(0, colon).toLowerCase(), field.slice(colon + 1).trim());
  }
  return { fields, text };
}

function parseRelation(text: string): Relation[] {
  const [, name, arch, operator, version] = (text.length <= MAX_RELATION_LENGTH && RELATION.exec(text)) || [];
  return name === undefined ? [] : [{ name, arch, operator, version }];
}
