import { cpSync, existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { onTestFinished } from "vitest";
import { docker } from "../../e2e/support/images";
import { CHECKOUT, mkhere, scratch, shell, writeFiles } from "../../e2e/support/mkhere";
import { fresh, serve } from "../../e2e/support/project";

/** Serves Debian's packages of a language in the layout of its index. Below /private, a request must have the token. */
export async function startIndex(packages) {
  const [folder, requests, token] = [scratch("index"), [], fresh("token")];
  const server = await serve(({ url, headers: { authorization = "" } }, response) => {
    requests.push(url);
    const isPrivate = url.startsWith("/private/");
    const login = authorization.startsWith("Basic ") ? atob(authorization.slice(6)) : authorization;
    if (isPrivate && !login.endsWith(token)) return response.writeHead(401).end();
    const path = join(
      folder,
      "index",
      decodeURIComponent(url)
        .replace(/^\/private/, "")
        .replace(/\/$/, "/index.html"),
    );
    if (!existsSync(path)) return response.writeHead(404).end();
    const type = path.endsWith(".html") ? "text/html" : "application/octet-stream";
    const bytes = readFileSync(path);
    const asksForLogin = isPrivate && path.endsWith("config.json");
    response.writeHead(200, { "content-type": type });
    response.end(asksForLogin ? `${bytes}`.replace("}", ', "auth-required": true}') : bytes);
  });
  if (packages.length > 0) {
    const unpack = `cd "$(mktemp -d)" && apt-get download -qq ${packages.join(" ")} >&2 &&
      for deb in *.deb; do dpkg-deb --extract "$deb" all; done && tar -c all`;
    await shell('mkhere shell <<<"$1" | tar -x', { cwd: folder, args: [unpack] });
    await execa("python3", [join(import.meta.dirname, "make-indexes.py"), "all", "index", server.url], { cwd: folder });
  }
  return { ...server, requests, token, folder: join(folder, "index") };
}

/** A folder whose image file is app.yaml. */
export function program(files, env = {}) {
  return at(writeFiles(scratch("program"), files), "app.yaml", env);
}

/** A copy of an example, given by the path of its image file. */
export function example(path, env = {}) {
  const [folder, file] = path.split("/");
  const cwd = scratch("example");
  cpSync(join(CHECKOUT, "examples", folder), cwd, { recursive: true });
  return at(cwd, file, env);
}

function at(cwd, file, env) {
  const run = (words, options = {}) =>
    mkhere([file, ...words.split(" ")], { cwd, ...options, env: { ...env, ...options.env } });
  return {
    cwd,
    run,
    attempt: (words, options) => run(words, { reject: false, ...options }),
    write: (files) => writeFiles(cwd, files),
    edit: (name, from, to) => writeFiles(cwd, { [name]: readFileSync(join(cwd, name), "utf8").replace(from, to) }),
    purls: async () => JSON.parse((await run("sbom")).stdout).components.map(({ purl = "" }) => purl),
    /** Loads the image, and returns the words that run it as a careful operator would. */
    async hardened(...flags) {
      const tag = fresh("program");
      await run(`build image --strict --tag ${tag}`);
      onTestFinished(() => docker("rmi", "--force", tag));
      return ["run", "--rm", "--pull=never", "--read-only", "--cap-drop=ALL", ...flags, tag];
    },
  };
}

/** What a service answers on port 8080, in a network of its own. */
export async function answerOf(service, path) {
  const container = await docker(...(await service.hardened("--detach", "--network=none", "--tmpfs=/tmp")));
  try {
    const pid = await docker("inspect", "--format={{.State.Pid}}", container);
    const curl = ["curl", "-sf", "--noproxy", "*", "--retry", "60", "--retry-delay", "1", "--retry-all-errors"];
    return (await execa("nsenter", ["--net", "--target", pid, ...curl, `http://127.0.0.1:8080${path}`])).stdout;
  } finally {
    await docker("kill", container);
  }
}
