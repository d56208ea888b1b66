import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { execa } from "execa";
import { HOME, mkhere, recipeDirectory, scratch, writeFiles } from "./mkhere";

/** A recipe name that nothing in the shared home has yet. */
export function fresh(name = "pkg") {
  return `${name}${randomBytes(4).toString("hex")}`;
}

/** A mkhere directory, and the means to call mkhere on it. */
export function project(files, env = {}) {
  const folder = recipeDirectory(files);
  const run = (words, options = {}) =>
    mkhere(["--recipes", folder, ...(Array.isArray(words) ? words : words.split(" "))], {
      ...options,
      env: { ...env, ...options.env },
    });
  /** Installs a target's files into a new folder, and returns a function that reads one. */
  const installed = async (target, options = {}) => {
    const cwd = scratch("install");
    await run(`${target} cpio oslibcpio install`, { cwd, ...options });
    return Object.assign((name) => readFileSync(join(cwd, name), "utf8").trim(), { folder: cwd });
  };
  return {
    folder,
    run,
    installed,
    attempt: (words, options = {}) => run(words, { reject: false, ...options }),
    write: (more) => writeFiles(folder, more),
    source: (name, ...parts) => join(env.MKHERE_HOME ?? HOME, "src", name, ...parts),
  };
}

export async function git(cwd, ...args) {
  const settings = [
    "user.name=Test",
    "user.email=test@localhost",
    "protocol.file.allow=always",
    "commit.gpgSign=false",
  ];
  return (await execa("git", [...settings.flatMap((setting) => ["-c", setting]), ...args], { cwd })).stdout;
}

export async function commit(repository, files) {
  writeFiles(repository, files);
  await git(repository, "add", "--all");
  await git(repository, "commit", "--message", Object.keys(files).join(" ") || "change");
  return git(repository, "rev-parse", "HEAD");
}

export async function repository(files) {
  const folder = scratch("repository");
  await git(folder, "init", "--initial-branch=main");
  await commit(folder, files);
  return folder;
}

/** A gzipped tar whose files are in one top folder. */
export async function tarball(files) {
  const folder = scratch("tarball");
  writeFiles(join(folder, "release-1"), files);
  const { stdout } = await execa("tar", ["-C", folder, "-czf-", "release-1"], {
    encoding: "buffer",
    stripFinalNewline: false,
  });
  return Buffer.from(stdout);
}

/** An HTTP server on loopback, which a container reaches on the host's network. */
export async function serve(handler) {
  const server = createServer(handler);
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  const close = () => {
    server.closeAllConnections();
    server.close();
  };
  return { url: `http://127.0.0.1:${server.address().port}`, close, server };
}

/** Resolves once a running call has printed this on stderr. */
export function printed(call, text) {
  return new Promise((resolve, reject) => {
    let seen = "";
    call.stderr.on("data", (chunk) => {
      seen += chunk;
      if (seen.includes(text)) resolve(undefined);
    });
    call.once("close", () => reject(new Error(`the call ended without printing ${text}:\n${seen}`)));
  });
}

/** The shared root's container. Other tests may have left isolated roots in the home, which have none. */
export async function containerOf(env = {}) {
  const roots = JSON.parse((await mkhere(["root", "list", "--json"], { env })).stdout);
  return roots.find(({ container }) => container !== "").container;
}
