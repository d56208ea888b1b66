import { architecture } from "../../engine/architectures.js";
import { asMkhereError, MkhereError, messageOf } from "../../failure.js";
import type { Workspace } from "../../home/workspace.js";
import { findLogin } from "../../registry/logins/find-login.js";
import { canonicalRegistry, DOCKER_HUB_KEY, type Login } from "../../registry/logins/login.js";
import { type ImageRepository, qualified, repositoryOf, tagOf } from "../../registry/reference.js";
import { during } from "../../reporter.js";

// Engines pass a registry's refusal on as text only.
const RATE_LIMITED = /toomanyrequests|too many requests|rate limit/i;
const LOGIN_REFUSED =
  /unauthorized|authentication required|no basic auth credentials|authorization failed|access denied|denied:|forbidden|(invalid|incorrect) username/i;

/** Has the engine pull an image with the user's login. A failure says why, and what to do about it. */
export async function pullImage(workspace: Workspace, ref: string, arch: string): Promise<void> {
  const { host, reporter, signal } = workspace;
  const engine = await workspace.engine();
  const repository = repositoryOf(ref);
  // A public image needs no login, so a broken credential helper must not stop the pull.
  const login = await findLogin(repository, host, signal).catch((error) => {
    signal.throwIfAborted();
    reporter.note(`pulling without a login: ${asMkhereError(error).message}`);
    return undefined;
  });
  const { platform } = architecture(arch);
  const pull = (using: Login | undefined): Promise<void> =>
    during(reporter, `pulling ${ref}`, (step) => {
      const auth = using && authOf(using, repository);
      // A login must reach no other registry than its own.
      return engine.pullImage({ ref: using ? qualified(ref) : ref, platform, auth }, (line) => step.line(line));
    });
  try {
    await pull(login);
  } catch (error) {
    signal.throwIfAborted();
    // Registries refuse an expired login even for a public image.
    const mayHaveExpired = login !== undefined && LOGIN_REFUSED.test(messageOf(error));
    if (!mayHaveExpired || !(await succeeds(pull(undefined)))) {
      signal.throwIfAborted();
      throw explain(messageOf(error), repository, login);
    }
    reporter.note(`${repository.registry} refused the login from ${login.source}, but the image needs none`);
  }
}

async function succeeds(work: Promise<void>): Promise<boolean> {
  try {
    await work;
    return true;
  } catch {
    return false;
  }
}

function explain(cause: string, { registry }: ImageRepository, login: Login | undefined): MkhereError {
  const logIn = `\`docker login ${registry}\` or \`podman login ${registry}\``;
  if (RATE_LIMITED.test(cause)) {
    const remedy = login ? "Try again later." : `Try again later, or raise the limit with ${logIn}.`;
    return new MkhereError(`the rate limit of ${registry} is reached (${cause})`, remedy);
  }
  if (LOGIN_REFUSED.test(cause)) {
    const problem = login ? `refused the login from ${login.source}` : "wants a login, or has no such image";
    return new MkhereError(`${registry} ${problem} (${cause})`, `Check the image's name, and run ${logIn}.`);
  }
  return new MkhereError(cause, "Check the image's name, and the engine's network and proxy.");
}

/** The Engine API's `AuthConfig`. */
function authOf(login: Login, { registry }: ImageRepository): Record<string, string> {
  const serveraddress = canonicalRegistry(registry) === "docker.io" ? DOCKER_HUB_KEY : registry;
  if (login.kind === "password") return { serveraddress, username: login.username, password: login.password };
  return { serveraddress, [login.kind === "identity-token" ? "identitytoken" : "registrytoken"]: login.token };
}

/** What the tag stands for in its registry now. Pulling by that leaves the engine's tag where it is. */
export async function digestInRegistry(workspace: Workspace, ref: string): Promise<string> {
  const { RegistryClient } = await import("../../registry/client.js");
  const client = await RegistryClient.open(repositoryOf(ref), "pull", workspace.registryOptions);
  const manifest = await client.getManifest(tagOf(ref));
  if (manifest) return manifest.digest;
  throw new MkhereError(`the registry no longer has ${ref}`, "Name a tag that it has.");
}
