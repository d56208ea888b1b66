// Bundles the command and the library into dist/. Start-up time is the aim: one file for the command, whose
// rarely used parts are evaluated lazily, and dockerode apart from it.
import { mkdirSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const top = dirname(dirname(fileURLToPath(import.meta.url)));
const shared = { absWorkingDir: top, bundle: true, platform: "node", target: "node20.19", write: false };

/** Stands in for a module that a library loads at once, for a feature that we do not use. */
const without = (library, unused) => ({
  name: "without",
  setup(bundler) {
    bundler.onResolve({ filter: unused }, ({ path, importer }) =>
      library.test(importer) ? { path, namespace: "unused" } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: "unused" }, () => ({ contents: "module.exports = {};" }));
  },
});

const packagesStayOutside = (bundled) => ({
  name: "packages",
  setup(bundler) {
    bundler.onResolve({ filter: /^[^./]/ }, ({ path }) => {
      if (path === "dockerode") return { path: "./dockerode.cjs", external: true };
      return bundled.includes(path) ? undefined : { path, external: true };
    });
  },
});

const results = await Promise.all([
  build({
    ...shared,
    entryPoints: ["src/cli/main.ts"],
    outfile: "dist/mkhere.cjs",
    format: "cjs",
    minifyWhitespace: true,
    lineLimit: 200,
    banner: {
      js: '#!/usr/bin/env node\n"use strict";const bundleUrl = require("node:url").pathToFileURL(__filename).href;',
    },
    define: { "import.meta.url": "bundleUrl" },
    plugins: [
      without(/commander/, /^node:child_process$/),
      packagesStayOutside(["commander", "fastest-levenshtein", "picomatch"]),
    ],
  }),
  build({
    ...shared,
    entryPoints: ["src/index.ts"],
    outfile: "dist/index.js",
    format: "esm",
    plugins: [packagesStayOutside([])],
  }),
  build({
    ...shared,
    stdin: { contents: 'module.exports = require("dockerode");', resolveDir: top },
    outfile: "dist/dockerode.cjs",
    format: "cjs",
    minifyWhitespace: true,
    lineLimit: 200,
    // BuildKit sessions, packing a context from paths, and its own ssh and TLS: src/engine/dial.ts makes the connections.
    plugins: [without(/docker(ode|-modem)/, /^(@grpc\/.*|protobufjs|ssh2|tar-fs|@balena\/dockerignore|https|zlib)$/)],
  }),
]);

// A call that is starting must find the old file or the new one, never a part.
for (const { path, contents } of results.flatMap(({ outputFiles }) => outputFiles)) {
  const partial = join(dirname(path), `.${process.pid}`);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(partial, contents, { mode: path.endsWith("mkhere.cjs") ? 0o755 : 0o644 });
  renameSync(partial, path);
}
