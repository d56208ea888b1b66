// Bundles the command and the library into dist/. For the command, start-up time is the aim: it is one file,
// parsed ahead, whose rarely used parts are evaluated lazily.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { Script } from "node:vm";
import { build } from "esbuild";

const top = dirname(dirname(fileURLToPath(import.meta.url)));
const dist = join(top, "dist");

/** The libraries that most calls need. The others are loaded from node_modules when their turn comes. */
const BUNDLED = ["commander", "dockerode", "fastest-levenshtein", "pretty-bytes", "shlex", "tar-stream", "zod/mini"];

/** What libraries load at once for features that we do not use; src/engine/dial.ts makes all connections. */
const UNUSED = [
  [/commander/, /^node:child_process$/],
  [/docker(ode|-modem)/, /^(@grpc\/.*|protobufjs|ssh2|tar-fs|@balena\/dockerignore|https|zlib)$/],
];

const commandLibraries = {
  name: "libraries",
  setup(bundler) {
    bundler.onResolve({ filter: /^[^./]/ }, ({ path, importer }) => {
      if (!importer.startsWith(join(top, "src"))) {
        const unused = UNUSED.some(([library, modules]) => library.test(importer) && modules.test(path));
        return unused ? { path, namespace: "unused" } : undefined;
      }
      return BUNDLED.includes(path) ? undefined : { path, external: true };
    });
    bundler.onLoad({ filter: /./, namespace: "unused" }, () => ({ contents: "module.exports = {};" }));
  },
};

/** Tells this version's results from another's, wherever it is installed. */
function digestOfCode() {
  const hash = createHash("sha256").update(readFileSync(join(top, "package.json")));
  for (const folder of ["src", "images", "recipes/lib"]) {
    for (const name of readdirSync(join(top, folder), { recursive: true }).sort()) {
      const path = join(top, folder, name);
      if (statSync(path).isFile()) hash.update(`${name}\0`).update(readFileSync(path));
    }
  }
  return hash.digest("hex").slice(0, 16);
}

const CODE_DIGEST = JSON.stringify(digestOfCode());

async function bundle(options) {
  const shared = { absWorkingDir: top, bundle: true, platform: "node", target: "node20.19", write: false };
  return (await build({ ...shared, ...options, define: { CODE_DIGEST, ...options.define } })).outputFiles[0].text;
}

/** A call that is starting must find the old file or the new one, never a part. */
function write(name, content, mode = 0o644) {
  const partial = join(dist, `.${process.pid}`);
  writeFileSync(partial, content, { mode });
  renameSync(partial, join(dist, name));
}

/**
 * Runs two calls that reach no engine, and saves the functions that V8 has compiled by their end.
 * Compiling every function ahead costs as much to load as it saves.
 */
function compileCommonPaths(launcher) {
  const [trainer, home] = [`.trainer-${process.pid}.cjs`, mkdtempSync(join(tmpdir(), "mkhere-build-"))];
  const save = `process.on("exit", () => require("node:fs").writeFileSync(process.env.COMPILED, script.createCachedData()));`;
  const env = {
    COMPILED: join(home, "compiled"),
    MKHERE_HOME: home,
    MKHERE_ARCH: "amd64",
    DOCKER_HOST: "unix:///dev/null",
  };
  write(trainer, launcher.replace("script.runInThisContext", `${save}\n$&`));
  for (const words of [
    "osfiles osdepend depend have build check cpio oslibcpio install",
    "hello build cpiogz -o out",
  ]) {
    spawnSync(process.execPath, [join(dist, trainer), ...words.split(" ")], { cwd: home, env });
    write(`${name}.v8`, readFileSync(env.COMPILED));
  }
  rmSync(join(dist, trainer));
  rmSync(home, { recursive: true });
}

/** Only regular expressions have any by now. The launcher then need not decode UTF-8. */
function withoutUnicode(code) {
  return code.replace(/[\u0080-\uffff]/g, (one) => `\\u${one.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

const [library, schema, command] = await Promise.all([
  bundle({ entryPoints: ["src/index.ts"], format: "esm", packages: "external" }),
  bundle({ entryPoints: ["src/image-file/schema.ts"], format: "esm" }),
  bundle({
    entryPoints: ["src/cli/main.ts"],
    format: "cjs",
    minifyWhitespace: true,
    lineLimit: 200,
    define: { "import.meta.url": "bundleUrl" },
    plugins: [commandLibraries],
  }),
]);
// A Script has no import() of its own.
const text = `(function (require, __importOutside, bundleUrl) {"use strict";\n${withoutUnicode(command).replace(/\bimport\((?=\s*")/g, "__importOutside(")}\n})`;
const name = `command-${createHash("sha256").update(text).digest("hex").slice(0, 12)}`;

mkdirSync(dist, { recursive: true });
write("index.js", library);
write(`${name}.js`, text);
const { imageJsonSchema } = await import(`data:text/javascript,${encodeURIComponent(schema)}`);
write("image-file.schema.json", `${JSON.stringify(imageJsonSchema(), undefined, 2)}\n`);
write(`${name}.v8`, new Script(text).createCachedData());
const launcher = readFileSync(join(top, "scripts/launcher.cjs"), "utf8").replace("BUNDLE_NAME", name);
compileCommonPaths(launcher);
write("mkhere.cjs", launcher, 0o755);
for (const file of readdirSync(dist)) {
  if (file.startsWith("command-") && !file.startsWith(name)) rmSync(join(dist, file), { force: true });
}
