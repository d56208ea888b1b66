import { isUtf8 } from "node:buffer";
import { readFileSync, statSync } from "node:fs";
import {
  type Document,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  Parser,
  parseDocument,
  visit,
} from "yaml";
import { codeOf, type MkhereError, messageOf, usageError } from "../failure.js";
import { asPlainText } from "../recipe/definition/saved-text.js";

const MAX_FILE_BYTES = 256 * 1024;
/** The yaml library's measure: the uses of an anchor, multiplied through the aliases that it holds itself. */
const MAX_ALIAS_COUNT = 100;
const MAX_DEPTH = 32;

/** Any but a tab. */
const CONTROL_CHARACTER = /[^\P{Cc}\t]/u;
/** In the indentation, or after a key. YAML takes it for a letter, so the line would silently mean something else. */
const SPECIAL_SPACE = /^[ -]*[\u00a0\u2000-\u200b\u3000]|^[^#"']*:[\u00a0\u200b]/;

/** Data, and the means to say where a part of it was written. */
export interface Located {
  readonly data: unknown;
  /** Such as `web.yaml:3`. */
  placeOf(path: readonly PropertyKey[]): string;
}

const QUOTE = "Put text in quotes if it starts with one of * & ! @ % # ` or holds ': ' or ' #'.";
const REMEDIES: Readonly<Record<string, string>> = {
  DUPLICATE_KEY: "Give each key once.",
  MULTIPLE_DOCS: "An image file holds one document: remove the --- line.",
  TAB_AS_INDENT: "Indent with spaces.",
  BAD_INDENT: "Check the indentation, and that each [ and { is closed.",
};

/**
 * Every scalar comes as the text that was typed, so `1.10` and `0750` stay whole. Only `true`, `false` and null do not.
 * In a list, and in the maps under the keys `textMaps`, `null` and `~` are text too.
 */
export function readYaml(file: string, textMaps: readonly string[]): Located {
  const lineCounter = new LineCounter();
  const at = (offset = 0): string => `${file}:${lineCounter.linePos(offset).line}`;
  const text = textOf(file);
  checkDepth(file, text);
  try {
    const document = parseDocument(text, { schema: "failsafe", merge: true, lineCounter, prettyErrors: false });
    const [problem] = [...document.errors, ...document.warnings];
    if (problem) {
      const cause = problem.code === "MULTIPLE_DOCS" ? "a second document starts here" : problem.message;
      throw usageError(`${at(problem.pos[0])}: ${cause}`, REMEDIES[problem.code] ?? `Check the indentation. ${QUOTE}`);
    }
    const refuse: Refuse = (node, cause, remedy = QUOTE) => usageError(`${at(node.range?.[0])}: ${cause}`, remedy);
    checkStructure(document, refuse);
    readPlainScalars(document, text, textMaps, refuse);
    const data = document.toJS({ maxAliasCount: MAX_ALIAS_COUNT });
    return { data, placeOf: (path) => at(offsetOf(document, path)) };
  } catch (error) {
    if (error instanceof ReferenceError) {
      throw usageError(`${file}: its aliases expand more than ${MAX_ALIAS_COUNT} times`, "Write the values out.");
    }
    throw error;
  }
}

/** Composing a document recurses, and a stack that overflows inside a regular expression ends the whole process. */
function checkDepth(file: string, text: string): void {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(text)) {
    Array.from(parser.next(lexeme));
    if (parser.stack.length <= MAX_DEPTH) continue;
    const line = text.slice(0, parser.offset).split("\n").length;
    throw usageError(`${file}:${line}: it is nested more than ${MAX_DEPTH} levels deep`, "An image file needs three.");
  }
}

function textOf(file: string): string {
  let bytes: Buffer;
  try {
    const stats = statSync(file);
    if (!stats.isFile()) throw new Error("it is not a regular file");
    if (stats.size > MAX_FILE_BYTES) throw new Error(`it is larger than ${MAX_FILE_BYTES / 1024} KiB`);
    bytes = asPlainText(readFileSync(file));
  } catch (error) {
    const cause = codeOf(error) === "ENOENT" ? "there is no such file" : messageOf(error);
    throw usageError(`cannot read the image file ${file}: ${cause}`, "Check its path.");
  }
  for (const [index, line] of bytes.toString("latin1").split("\n").entries()) {
    const refuse = (cause: string, remedy: string) => usageError(`${file}:${index + 1}: ${cause}`, remedy);
    const raw = Buffer.from(line, "latin1");
    if (!isUtf8(raw) || CONTROL_CHARACTER.test(raw.toString())) {
      throw refuse("this is not UTF-8 text", "Save the file as UTF-8.");
    }
    if (line.startsWith("```")) throw refuse("``` is Markdown's mark for code, and not YAML", "Remove that line.");
    if (SPECIAL_SPACE.test(raw.toString())) {
      throw refuse("a no-break or other special space stands for a plain one", "Type the space again.");
    }
  }
  return bytes.toString();
}

type Refuse = (node: { range?: number[] | null }, cause: string, remedy?: string) => MkhereError;

function checkStructure(document: Document, refuse: Refuse): void {
  const anchors = new Set<string>();
  const isMergeable = (node: unknown): boolean => isMap(isAlias(node) ? node.resolve(document) : node);
  visit(document, {
    Pair(_at, { key, value }) {
      if (!isScalar(key) || key.source !== "<<" || key.type !== "PLAIN") return;
      if (!(isSeq(value) ? value.items : [value]).every(isMergeable)) throw refuse(key, "<< can only merge maps");
    },
    Node(key, node, parents) {
      if (isAlias(node)) {
        if (!anchors.has(node.source)) throw refuse(node, `*${node.source} is an alias, but there is no such anchor`);
        const isCircular = parents.some((parent) => isCollection(parent) && parent.anchor === node.source);
        if (isCircular) throw refuse(node, `*${node.source} is an alias of what holds it`);
        return;
      }
      if (node.anchor) anchors.add(node.anchor);
      if (key === "key" && !isScalar(node)) throw refuse(node, "a key must be plain text");
    },
  });
}

/** Gives the unquoted keywords their meaning, and refuses what YAML reads otherwise than it was meant. */
function readPlainScalars(document: Document, text: string, textMaps: readonly string[], refuse: Refuse): void {
  const isTextMap = (node: unknown): boolean => isPair(node) && textMaps.includes(String(node.key));
  visit(document, {
    Pair(_at, { key, value }, parents) {
      if (value !== null || !isScalar(key) || !parents.some(isTextMap)) return;
      throw refuse(key, `${key} has no value`, "Write NAME: value, with a space, and quote a value that has a comma.");
    },
    Scalar(key, node, parents) {
      if (node.type !== "PLAIN" || node.tag || key === "key") return;
      const typed = String(node.value ?? "");
      if (/^[“‘„].*[”’“]$/.test(typed)) {
        throw refuse(node, `${typed} is in typographic quotes, which YAML keeps as text`);
      }
      if (/\n\s*- /.test(text.slice(node.range?.[0], node.range?.[1]))) {
        throw refuse(node, `several items run together as "${typed}"`, "Indent the items of a list alike.");
      }
      if (typed === "" && node.anchor) throw refuse(node, `&${node.anchor} is an anchor, and leaves the value empty`);
      const isText = typeof key === "number" || parents.slice(0, -1).some(isTextMap);
      const comment = typed === "" && isText && /^ *(#\w+)/.exec(text.slice(node.range?.[0]))?.[1];
      if (comment) throw refuse(node, `${comment} is a comment, and leaves the value empty`);
      if (typed === "" || (/^(~|null)$/.test(typed) && !isText)) node.value = null;
      if (/^(true|false)$/.test(typed)) node.value = typed === "true";
    },
  });
}

/** Of the key or item at the end of a path, or of the nearest one above it. */
function offsetOf(document: Document, path: readonly PropertyKey[]): number | undefined {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0];
  for (const step of path) {
    if (!isCollection(node)) break;
    const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.value === step) : undefined;
    node = node.get(step, true);
    const marker = pair?.key ?? node;
    if (isNode(marker)) offset = marker.range?.[0];
  }
  return offset;
}
