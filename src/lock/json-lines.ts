// JSON.parse names no line, and takes the last of two equal keys in silence. Both matter after a bad merge.
import { createRequire } from "node:module";
import type * as Yaml from "yaml";
import { messageOf } from "../failure.js";

type Fault = (line: number, problem: string) => Error;

/** YAML includes JSON. Loading the library takes longer than reading a lock file that needs none. */
function outlineOf(text: string) {
  const yaml: typeof Yaml = createRequire(import.meta.url)("yaml");
  return { yaml, document: yaml.parseDocument(text, { schema: "json", uniqueKeys: false, prettyErrors: false }) };
}

function lineAt(text: string, offset = 0): number {
  return text.slice(0, offset).split("\n").length;
}

/** A key may be repeated only with the same value. */
export function parseJson(text: string, fault: Fault): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    const marker = text.search(/^ *(<{7}|={7}|>{7}|\|{7})/m);
    if (marker >= 0) throw fault(lineAt(text, marker), "a conflict marker of Git");
    // Node gives no position for an unexpected token, and YAML allows a final comma.
    const position = /at position (\d+)/.exec(messageOf(error))?.[1];
    const offset = Number(position ?? outlineOf(text).document.errors[0]?.pos[0] ?? /,\s*]/.exec(text)?.index ?? 0);
    const token = /[^\s:]{1,20}|:/.exec(text.slice(offset))?.[0];
    throw fault(lineAt(text, offset), token ? `unexpected ${token}` : "the file ends too soon");
  }
  const keysIn = (json: string) => json.match(/"\s*:/g)?.length;
  if (keysIn(text) !== keysIn(JSON.stringify(value))) refuseRepeatedKeys(text, fault);
  return value;
}

function refuseRepeatedKeys(text: string, fault: Fault): void {
  const { yaml, document } = outlineOf(text);
  const lineOfKey = ({ key }: Yaml.Pair): number => lineAt(text, (key as Yaml.Node).range?.[0]);
  yaml.visit(document, {
    Map(_at, { items }) {
      const earlier = new Map<string, Yaml.Pair>();
      for (const pair of items) {
        const other = earlier.get(`${pair.key}`);
        if (other && JSON.stringify(other.value) !== JSON.stringify(pair.value)) {
          throw fault(lineOfKey(pair), `"${pair.key}" is there twice, with another value on line ${lineOfKey(other)}`);
        }
        earlier.set(`${pair.key}`, pair);
      }
    },
  });
}

/** The line of the value at this path, or else of the nearest one above it. */
export function lineOf(text: string, path: readonly PropertyKey[]): number {
  const { document } = outlineOf(text);
  const nodes = path.map((_step, at) => document.getIn(path.slice(0, at + 1), true) as Yaml.Node | undefined);
  return lineAt(text, nodes.findLast(Boolean)?.range?.[0]);
}
