import { readFileSync } from "node:fs";
import { shellProgram } from "../container/programs.js";
import type { RunningContainer } from "../container/running-container.js";
import { type Repository, type RootSpec, withoutLogin } from "../debian/spec.js";
import { MkhereError, messageOf, usageError } from "../failure.js";

/** A memory file system, which no image and no export holds. */
const LOGINS = "/dev/shm/mkhere-apt-logins";

/** Adds the spec's components and repositories to a container's apt. Can be repeated. */
export async function configureSources(running: RunningContainer, spec: RootSpec): Promise<void> {
  const { components = [], repositories = [] } = spec;
  const files = new Map<string, Buffer | string>();
  const stanzas = repositories.map((repository, index) => {
    const key = keyOf(repository);
    const keyPath = `/etc/apt/mkhere-key-${index}.${key?.includes("-----BEGIN PGP") ? "asc" : "gpg"}`;
    if (key) files.set(keyPath, key);
    return stanzaOf(repository, key ? `Signed-By: ${keyPath}` : "Trusted: yes");
  });
  files.set("/etc/apt/sources.list.d/mkhere.sources", stanzas.join("\n"));
  files.set(LOGINS, repositories.map(loginOf).join(""));
  for (const [path, content] of files) await writeFile(running, path, content);
  await running.files.run(shellProgram("apt-sources", LOGINS, ...components), "configure apt");
}

/** Readers see the old content or the new. */
export async function writeFile({ files }: RunningContainer, path: string, content: Buffer | string): Promise<void> {
  const script = /* sh */ 'mkdir -p "${1%/*}" && cat >"$1.$$.bak" && mv "$1.$$.bak" "$1"';
  await files.run(["sh", "-c", script, "sh", path], `write ${path}`, Buffer.from(content));
}

function stanzaOf({ url, suite, components }: Repository, trust: string): string {
  const parts = suite.endsWith("/") ? "" : `Components: ${(components?.length ? components : ["main"]).join(" ")}\n`;
  return `Types: deb\nURIs: ${withoutLogin(url)}\nSuites: ${suite}\n${parts}${trust}\n`;
}

function keyOf({ url, key, trusted }: Repository): Buffer | undefined {
  if (key === undefined && trusted) return undefined;
  try {
    return readFileSync(key ?? "");
  } catch (error) {
    throw new MkhereError(
      `cannot read the key of the repository ${withoutLogin(url)}: ${messageOf(error)}`,
      '"key" names a file with its public key, as `gpg --export` writes it.',
    );
  }
}

function loginOf({ url }: Repository): string {
  const { username, password } = new URL(url);
  if (username === "" && password === "") return "";
  const [user, secret] = [username, password].map((part) =>
    Buffer.from(
      part.replace(/%([0-9a-f]{2})/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16))),
      "latin1",
    ).toString(),
  );
  if (/\s/.test(`${user}${secret}`) || !user) {
    throw usageError(
      `apt cannot use the login of the repository ${withoutLogin(url)}`,
      "It needs a user name, and neither that nor the password can hold white space.",
    );
  }
  return `machine ${withoutLogin(url)} login ${user}${secret ? ` password ${secret}` : ""}\n`;
}
