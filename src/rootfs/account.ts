import type { Rootfs } from "./rootfs.js";

export interface Account {
  readonly uid: number;
  readonly gid: number;
  readonly otherGids: readonly number[];
  readonly home: string;
  /** `UID` or `UID:GID`, from which a runtime finds the same groups. Kubernetes's `runAsNonRoot` refuses a name. */
  readonly numbers: string;
}

/** Ids that Debian fixes. Any other new name gets the first free one from `FIRST_ID`. */
const FIXED_IDS: Readonly<Record<string, number>> = { root: 0, "www-data": 33, nobody: 65534, nogroup: 65534 };
const FIRST_ID = 1000;
const HOME_FIELD = 5;
/** What Debian gives system accounts in place of a home. These directories must not change hands. */
const NOT_A_HOME =
  /^(?!\/)|^\/(nonexistent|home|tmp|run|var|var\/(lib|run|tmp)|usr|usr\/local|etc|(usr\/)?(s?bin|lib\w*|games|share)|(dev|proc|sys)(\/.*)?)?\/*$/;

/**
 * Finds the `--user` in the export's passwd and group files, and adds the lines that they lack.
 * A user other than root who has no home of their own gets `/home/NAME` in passwd.
 */
export async function ensureAccount(files: Rootfs, wanted = "0"): Promise<Account> {
  const [userWord = "0", groupWord] = wanted.split(":");
  const shell = files.find("/bin/sh") ? "/bin/sh" : "/usr/sbin/nologin";
  const [users, groups] = await Promise.all([
    AccountFile.of(files, "/etc/passwd", ["root", "x", "0", "0", "", "/", shell]),
    AccountFile.of(files, "/etc/group", ["root", "x", "0", ""]),
  ]);
  const ensureGroup = (word: string, name = "group") => groups.find(word) ?? groups.add(word, name, () => [""]);
  const user =
    users.find(userWord) ??
    users.add(userWord, "user", (name, uid) => [ensureGroup(groupWord ?? uid, name)[2] ?? uid, "", "/", shell]);
  const [name = "", , uid, ownGid = "0"] = user;
  if (Number(uid) !== 0 && NOT_A_HOME.test(user[HOME_FIELD] ?? "")) users.set(user, HOME_FIELD, `/home/${name}`);
  const gid = ensureGroup(groupWord ?? ownGid, groupWord === undefined ? name : undefined)[2];
  // As in Docker, naming a group leaves out the others that the user is in.
  const others = groupWord === undefined ? groups.rows.filter((row) => row[3]?.split(",").includes(name)) : [];
  users.save();
  groups.save();
  await completeShadow(files, "/etc/shadow", users.rows, () => "*::0:99999:7:::");
  await completeShadow(files, "/etc/gshadow", groups.rows, ([, , , members = ""]) => `*::${members}`);
  const uidSuffices = groupWord === undefined && users.find(uid ?? "") === user;
  return {
    uid: Number(uid),
    gid: Number(gid),
    otherGids: others.map((row) => Number(row[2])),
    home: user[HOME_FIELD] || "/",
    numbers: uidSuffices ? `${uid}` : `${uid}:${gid}`,
  };
}

/** PAM refuses an account whose password is `x` and that the shadow file lacks. The new lines allow no password. */
async function completeShadow(
  files: Rootfs,
  path: string,
  accounts: readonly string[][],
  rest: (account: readonly string[]) => string,
): Promise<void> {
  const text = await files.read(path);
  if (text === undefined) return;
  const lines = linesOf(text);
  const known = new Set(lines.map(([name]) => name));
  const lacking = accounts.filter(([name, password]) => password === "x" && !known.has(name));
  if (lacking.length > 0) files.write(path, textOf([...lines, ...lacking.map((row) => [`${row[0]}`, rest(row)])]));
}

/** The accounts in `/etc/passwd` or `/etc/group`. In both, a line starts with a name, a password and an id. */
export function accountRows(text: string): string[][] {
  return linesOf(text).filter(isAccount);
}

export function findAccount(rows: readonly string[][], word: string): string[] | undefined {
  return rows.find((row) => (isNumber(word) ? Number(row[2]) === Number(word) : row[0] === word));
}

class AccountFile {
  readonly #lines: string[][];
  #changed = false;

  private constructor(
    private readonly files: Rootfs,
    private readonly path: string,
    text: string,
  ) {
    this.#lines = linesOf(text);
  }

  get rows(): string[][] {
    return this.#lines.filter(isAccount);
  }

  static async of(files: Rootfs, path: string, rootRow: string[]): Promise<AccountFile> {
    const text = await files.read(path);
    const file = new AccountFile(files, path, text ?? "");
    if (text === undefined) file.#append(rootRow);
    return file;
  }

  find(word: string): string[] | undefined {
    return findAccount(this.rows, word);
  }

  add(word: string, defaultName: string, rest: (name: string, id: string) => string[]): string[] {
    const id = isNumber(word) ? Number(word) : this.#idFor(word);
    const usual = id === 0 ? "root" : defaultName;
    const free = this.find(usual) ? `${usual}${id}` : usual;
    const name = isNumber(word) ? free : word;
    return this.#append([name, "x", `${id}`, ...rest(name, `${id}`)]);
  }

  set(row: string[], field: number, value: string): void {
    row[field] = value;
    this.#changed = true;
  }

  save(): void {
    if (this.#changed) this.files.write(this.path, textOf(this.#lines));
  }

  #append(row: string[]): string[] {
    this.#lines.push(row);
    this.#changed = true;
    return row;
  }

  #idFor(name: string): number {
    let id = (Object.hasOwn(FIXED_IDS, name) ? FIXED_IDS[name] : undefined) ?? FIRST_ID;
    while (this.find(`${id}`)) id = Math.max(id + 1, FIRST_ID);
    return id;
  }
}

function linesOf(text: string): string[][] {
  if (text === "") return [];
  const lines = text.replace(/\n$/, "").split("\n");
  return lines.map((line) => line.split(":"));
}

function textOf(lines: readonly string[][]): string {
  return lines.map((row) => `${row.join(":")}\n`).join("");
}

function isAccount(row: readonly string[]): boolean {
  return isNumber(row[2] ?? "");
}

function isNumber(word: string): boolean {
  return /^\d+$/.test(word);
}
