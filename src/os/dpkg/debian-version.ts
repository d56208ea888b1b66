/** Orders versions as deb-version(7) does: negative if `a` is the older, zero if they are equal. */
export function compareVersions(a: string, b: string): number {
  const [left, right] = [split(a), split(b)];
  return comparePart(left[0], right[0]) || comparePart(left[1], right[1]) || comparePart(left[2], right[2]);
}

export function meetsConstraint(version: string, operator: string, bound: string): boolean {
  const order = compareVersions(version, bound);
  if (order === 0) return operator !== "<<" && operator !== ">>";
  return operator.startsWith(order < 0 ? "<" : ">");
}

function split(version: string): [epoch: string, upstream: string, revision: string] {
  const colon = version.indexOf(":");
  const rest = version.slice(colon + 1);
  const dash = rest.includes("-") ? rest.lastIndexOf("-") : rest.length;
  return [version.slice(0, Math.max(0, colon)), rest.slice(0, dash), rest.slice(dash + 1)];
}

function comparePart(a: string, b: string): number {
  // Splitting on a group leaves text at the even places and numbers at the odd ones.
  const left = a.split(/(\d+)/);
  const right = b.split(/(\d+)/);
  for (let at = 0; at < Math.max(left.length, right.length); at++) {
    const order = (at % 2 === 0 ? compareText : compareNumber)(left[at] ?? "", right[at] ?? "");
    if (order !== 0) return order;
  }
  return 0;
}

function compareText(a: string, b: string): number {
  for (let at = 0; at < Math.max(a.length, b.length); at++) {
    const order = weight(a[at]) - weight(b[at]);
    if (order !== 0) return order;
  }
  return 0;
}

/** A tilde sorts before the end of the text, and letters before all other signs. */
function weight(character: string | undefined): number {
  if (character === undefined) return 0;
  if (character === "~") return -1;
  return character.charCodeAt(0) + (/[A-Za-z]/.test(character) ? 0 : 256);
}

/** Compares the digits as text, since a long number such as a timestamp would lose precision. */
function compareNumber(a: string, b: string): number {
  const left = a.replace(/^0+/, "");
  const right = b.replace(/^0+/, "");
  return left.length - right.length || Number(left > right) - Number(left < right);
}
