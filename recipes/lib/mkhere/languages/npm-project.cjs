// The part of the npm style that reads package.json: npm-project.cjs COMMAND SOURCE [TREE], in the project's folder.
const { spawnSync } = require("node:child_process");
const fs = require("node:fs");
const path = require("node:path");

const [command, source, tree] = process.argv.slice(2);
const project = process.cwd();
/** What `npm ci` would run of the project's own, and then its build. */
const BUILD_SCRIPTS = ["preinstall", "install", "postinstall", "prepare", "build"];

function fail(message) {
  console.error(message);
  process.exit(1);
}

function manifestOf(folder) {
  const file = path.join(folder, "package.json");
  try {
    return JSON.parse(fs.readFileSync(file, "utf8").replace(/^\ufeff/, ""));
  } catch (error) {
    return error.code === "ENOENT" ? {} : fail(`cannot read ${path.relative(source, file)}: ${error.message}`);
  }
}

function foldersUpFrom(folder) {
  return folder.length > source.length ? [folder, ...foldersUpFrom(path.dirname(folder))] : [source];
}

/** Where npm installs: the top of the workspaces that the project is among, or else its own folder. */
function topOf() {
  const isMember = (top) => {
    const { workspaces = [] } = manifestOf(top);
    const patternOf = (glob) =>
      path
        .join(glob, ".")
        .replace(/[.+^$()|]/g, "\\$&")
        .replace(/\*+/g, (stars) => (stars === "*" ? "[^/]*" : ".*"))
        .replace(/\{(.*?)\}/g, (_, choices) => `(${choices.replaceAll(",", "|")})`);
    const globs = workspaces.packages ?? workspaces;
    return globs.some((glob) => new RegExp(`^${patternOf(glob)}$`).test(path.relative(top, project)));
  };
  return foldersUpFrom(project).slice(1).find(isMember) ?? project;
}

function isOwn(folder) {
  return !folder.split("/").includes("node_modules");
}

/**
 * The packages that the project loads, as Node finds them, dependencies first: by where each was found, its real folder.
 * With `withDevelopment`, also those that the project's own packages are built with.
 */
function packagesUsed(withDevelopment) {
  const [found, visited] = [new Map(), new Set()];
  const visit = (folder) => {
    if (visited.has(folder)) return;
    visited.add(folder);
    const manifest = manifestOf(folder);
    const { dependencies = {}, optionalDependencies = {}, peerDependencies, peerDependenciesMeta = {} } = manifest;
    const development = withDevelopment && isOwn(folder) ? manifest.devDependencies : {};
    const peers = Object.keys(peerDependencies ?? {}).filter((name) => !peerDependenciesMeta[name]?.optional);
    for (const name of [...Object.keys({ ...dependencies, ...optionalDependencies, ...development }), ...peers]) {
      const places = foldersUpFrom(folder).map((above) => path.join(above, "node_modules", name));
      const place = places.find((one) => fs.existsSync(one));
      if (place === undefined && isOwn(folder) && name in dependencies && !(name in optionalDependencies)) {
        fail(`${path.relative(source, folder) || "The project"} depends on ${name}, which npm has not installed.
A folder that it links to must be in the source, and among the workspaces if it has dependencies of its own.`);
      }
      // An older npm installs the copy of an addon for musl too.
      if (place === undefined || `${manifestOf(place).libc}` === "musl") continue;
      visit(fs.realpathSync(place));
      found.set(place, fs.realpathSync(place));
    }
  };
  visit(project);
  return found;
}

function npm(folder, ...words) {
  const { status } = spawnSync("npm", words, { cwd: folder, stdio: "inherit" });
  if (status !== 0) process.exit(status ?? 1);
}

function build() {
  const linked = [...packagesUsed(true).values()].filter(isOwn);
  for (const folder of new Set([...linked.filter((one) => one !== project), project])) {
    const { scripts = {} } = manifestOf(folder);
    const hasAddon = fs.existsSync(path.join(folder, "binding.gyp")) && !scripts.install && !scripts.preinstall;
    if (hasAddon) npm(folder, "exec", "--call", "node-gyp rebuild");
    // `npm run install` runs the scripts before and after it by itself.
    const isImplied = (name) => scripts.install && /^(pre|post)install$/.test(name);
    for (const name of BUILD_SCRIPTS) if (scripts[name] && !isImplied(name)) npm(folder, "run", name);
  }
}

function dropScripts(folder) {
  for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
    const inside = path.join(folder, entry.name);
    if (entry.isDirectory()) dropScripts(inside);
    // A test's fixture may be broken on purpose.
    else if (entry.name === "package.json" && entry.isFile())
      fs.writeFileSync(inside, fs.readFileSync(inside, "utf8").replace(/"scripts"(?=\s*:\s*\{)/g, '"scripts-later"'));
  }
}

/** Keeps modes and times. Names are bytes. `skips` gets those in the top folder. */
function copy(from, to, skips = () => false) {
  const stats = fs.lstatSync(from);
  const below = (folder, name) => Buffer.concat([Buffer.from(folder), Buffer.from("/"), name]);
  if (stats.isDirectory()) {
    fs.mkdirSync(to, { recursive: true });
    for (const name of fs.readdirSync(from, "buffer")) if (!skips(`${name}`)) copy(below(from, name), below(to, name));
  } else if (stats.isSymbolicLink()) {
    fs.rmSync(to, { force: true });
    fs.symlinkSync(fs.readlinkSync(from, "buffer"), to);
  } else if (stats.isFile()) {
    fs.copyFileSync(from, to);
  } else return;
  fs.lutimesSync(to, stats.atime, stats.mtime);
}

/**
 * Copies the production dependencies into `modules`, with real folders in place of links to other workspaces.
 * If the project has some of its own beside those that the workspaces share, the shared ones go to `modulesAbove`.
 */
function copyDependencies(modules, modulesAbove) {
  const [own, shared] = [project, topOf()].map((folder) => path.join(folder, "node_modules"));
  const packages = [...packagesUsed(false)].filter(([, real]) => real !== project);
  const clashes = packages.some(([place]) => {
    const twin = path.join(own, path.relative(shared, place));
    return own !== shared && place.startsWith(`${shared}/`) && packages.some(([other]) => other === twin);
  });
  const moves = new Map([
    [shared, clashes ? modulesAbove : modules],
    [own, modules],
  ]);
  const destinationOf = (place) => {
    const above = foldersUpFrom(place).find((folder) => moves.has(folder));
    return above && path.join(moves.get(above), path.relative(above, place));
  };
  const hasMoved = new Set();
  // Those who depend come first, so that a link has its place before what was found through it.
  for (const [place, real] of packages.reverse()) {
    const destination = destinationOf(place) ?? path.join(modules, place.replace(/.*\/node_modules\//, ""));
    if (isOwn(real)) moves.set(real, destination);
    const cameWithAnother = !isOwn(real) && fs.existsSync(path.join(destination, "package.json"));
    if (!cameWithAnother) copy(real, destination, (name) => isOwn(real) && ["node_modules", ".npmrc"].includes(name));
    hasMoved.add(place.replace(/(.*\/node_modules)\/.*/, "$1"));
  }
  for (const folder of hasMoved) {
    if (destinationOf(folder)) copyGenerated(folder, destinationOf(folder));
  }
}

/** The commands of packages that were copied, and what a build has generated there, as Prisma does. */
function copyGenerated(from, to) {
  for (const name of fs.readdirSync(from).filter((one) => /^\.(?!cache$|vite|tmp$)/.test(one))) {
    const leadsNowhere = (link) => !fs.existsSync(path.resolve(to, name, fs.readlinkSync(path.join(from, name, link))));
    copy(path.join(from, name), path.join(to, name), name === ".bin" ? leadsNowhere : undefined);
  }
}

const COMMANDS = {
  top: () => console.log(topOf()),
  "drop-scripts": () => dropScripts(source),
  build,
  test() {
    const { test = "" } = manifestOf(project).scripts ?? {};
    if (test && !test.includes("no test specified")) npm(project, "test");
    else console.error("The project has no test script.");
  },
  collect() {
    const workspaces = [...packagesUsed(true).values()].filter((one) => isOwn(one) && one.startsWith(`${project}/`));
    copy(project, path.join(tree, "app"), (name) => name === "node_modules");
    for (const folder of workspaces)
      fs.rmSync(path.join(tree, "app", path.relative(project, folder), "node_modules"), {
        recursive: true,
        force: true,
      });
    copyDependencies(path.join(tree, "app/node_modules"), path.join(tree, "node_modules"));
  },
  prune() {
    const pruned = path.join(source, ".mkhere-modules");
    fs.mkdirSync(pruned);
    copyDependencies(pruned, path.join(source, ".mkhere-shared"));
    fs.rmSync("node_modules", { recursive: true, force: true });
    fs.renameSync(pruned, "node_modules");
  },
};
COMMANDS[command]();
