import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:https";
import { join } from "node:path";
import { execa } from "execa";
import { expect, onTestFinished, test } from "vitest";
import { newCertificates } from "../e2e/support/certificates";
import { condaContext, imageBuilder } from "../e2e/support/dockerfiles";
import { mkhere, recipeDirectory, scratch, shell, treeRecipe, writeFiles } from "../e2e/support/mkhere";
import { fresh, repository } from "../e2e/support/project";
import { startRegistry } from "../e2e/support/registry";

test("Python compiles nothing in an image with bytecode, whose bytes depend on neither times nor caches", async () => {
  const cwd = writeFiles(scratch(), {
    "a.yaml": "programs: [python3, +python3-six]\nadd: [app:/app]\nworkdir: /app\nbytecode: true\nuser: app\n",
    "app/own.py": "def known(word): return word in {'a', 'b', 'c'}\n",
    "app/old.py": "print 'two'\n",
  });
  const python = ["python3", "-v", "-c", "import asyncio, json, six, sitecustomize, own"];
  const compiled = async (...flags) => {
    const { stderr } = await mkhere(["a.yaml", "lock", "try", ...flags, "--", ...python], { cwd });
    return [...stderr.matchAll(/^# code object from '?(.*\.py)'?$/gm)].map(([, path]) => path);
  };
  expect(await compiled("--no-bytecode")).toEqual(
    expect.arrayContaining(["/app/own.py", expect.stringMatching(/six.py$/)]),
  );
  expect(await compiled()).toEqual([]);
  expect(await compiled("--env", "PYTHONOPTIMIZE=1")).toEqual([]);

  const script = `mkhere a.yaml oci -o one.tar; touch app/own.py; rm -r "$MKHERE_HOME/cache/bytecode"
    mkhere a.yaml oci -o two.tar; cmp one.tar two.tar; mkhere a.yaml why --json`;
  const { stdout, stderr } = await shell(script, { cwd });
  expect(stderr).toContain("does not compile: app/old.py");
  expect(JSON.parse(stdout).files.find(({ path }) => /six\..*pyc$/.test(path)).package).toBe("python3-six");
});

test("strip takes the symbols of what was built, for any CPU, and leaves the tree and all else alone", async () => {
  const name = fresh();
  const build = `mkdir -p usr/bin usr/lib opt
    echo 'int answer(void) { return 42; }' | gcc -g -shared -fPIC -xc - -o usr/lib/libanswer.so
    echo 'int answer(void); int main(void) { return answer() - 42; }' | gcc -g -xc - -Lusr/lib -lanswer -o usr/bin/tool
    ln usr/bin/tool usr/bin/alias
    { cat usr/bin/tool; echo 'a payload at the end'; } >usr/bin/packed; chmod +x usr/bin/packed
    echo '.globl _start; _start: nop' | s390x-linux-gnu-as -g -o /tmp/a.o; s390x-linux-gnu-ld /tmp/a.o -o opt/foreign`;
  const cwd = recipeDirectory({
    [`${name}.sh`]: treeRecipe(build, "OS_DEPENDENCIES=binutils-s390x-linux-gnu"),
    "a.yaml": `recipes: [${name}]\nrecipes-from: .\nstrip: true\n`,
  });
  const script = `mkhere a.yaml lock build try -- tool >&2
    mkhere a.yaml tar --no-strip -o full.tar; mkdir full; tar -C full -xf full.tar
    mkhere --locked a.yaml tar --add full/usr/bin/tool:/opt/added -o small.tar
    mkdir small; tar -C small -xf small.tar; cd small
    test usr/bin/tool -ef usr/bin/alias
    for file in usr/bin/* usr/lib/* opt/* ../full/usr/bin/tool ../full/opt/foreign; do
      if readelf -S $file | grep -E 'symtab|debug_' >/dev/null; then echo $file; fi
    done`;
  const { stdout, stderr } = await shell(script, { cwd });
  expect(stdout.split("\n")).toEqual(["usr/bin/packed", "opt/added", "../full/usr/bin/tool", "../full/opt/foreign"]);
  expect(stderr).toContain("usr/bin/packed is not stripped");
  expect(stderr.match(/stripping \d/g)).toHaveLength(1);
  expect(readFileSync(join(cwd, "a.lock"), "utf8")).toContain("binutils-multiarch");
});

test("the locales that env names work, with their translations and character sets, and no other comes", async () => {
  const run = (env, text) =>
    mkhere([
      "oscommands",
      "--flavour",
      "sh date locale wc ls",
      "try",
      ...env.flatMap((pair) => ["--env", pair]),
      "--",
      "sh",
      "-c",
      text,
    ]);
  const german = await run(
    ["LANG=de_DE.UTF-8", "LC_TIME=fr_FR.utf8"],
    "locale -a; date -ud @0 +%A; locale decimal_point; ls /usr/share/locale; date --help",
  );
  expect(german.stdout).toMatch(/^C\nde_DE.utf8\nfr_FR.utf8\nPOSIX\njeudi\n,\nde\nAufruf: date/);
  expect((await run(["LC_CTYPE=ja_JP.EUC-JP"], "printf '\\244\\242\\244\\244' | wc -m")).stdout).toBe("2");
  expect((await run(["LC_ALL=de_DE@euro"], "locale charmap")).stdout).toBe("ISO-8859-15");
  expect((await run(["LANG=C.UTF-8"], "locale charmap")).stdout).toBe("UTF-8");
  expect((await run(["LANG=en_UK.UTF-8"], "true")).stderr).toContain(
    "the locale en_UK.UTF-8, which Debian does not have",
  );
});

async function httpsServer(handler) {
  const { server: folder } = await newCertificates();
  const [key, cert] = ["key.pem", "cert.pem"].map((name) => readFileSync(join(folder, name)));
  const server = createServer({ key, cert }, handler);
  await new Promise((listening) => server.listen(0, "127.0.0.1", listening));
  onTestFinished(() => void server.close().closeAllConnections());
  return { folder, authority: join(folder, "ca.pem"), url: `https://127.0.0.1:${server.address().port}` };
}

test("the image trusts ca-certificates: Python, and Java's store", async () => {
  const { authority, url } = await httpsServer((_, response) => response.end("trusted"));
  const tag = `localhost/${fresh()}`;
  const cwd = writeFiles(scratch(), { "a.yaml": `programs: [python3, keytool, +default-jre-headless]\ntag: ${tag}\n` });
  onTestFinished(() => execa("docker", ["rmi", tag]));
  await mkhere(["a.yaml", "image", "--ca-certificates", authority], { cwd });
  const inImage = (...command) => execa("docker", ["run", "--rm", "--pull=never", "--network=host", tag, ...command]);
  const get = `import urllib.request as r; print(r.urlopen("${url}").read().decode())`;
  expect((await inImage("python3", "-c", get)).stdout).toBe("trusted");
  expect((await inImage("keytool", "-list", "-cacerts", "-storepass", "changeit")).stdout).toContain("debian:ca.pem");
});

test("a Python that is not Debian's gets bytecode, and its requests trusts ca-certificates", async () => {
  const { authority, url } = await httpsServer((_, response) => response.end("trusted"));
  const { build, newTag, remove } = imageBuilder();
  onTestFinished(remove);
  const folder = await condaContext("requests", ["python=3.12", "requests"], "/usr/local");
  const [from, tag] = [await build("large", 'COPY prefix /usr/local\nCMD ["python3"]', { folder }), newTag("small")];
  const target = ["osprograms", "--from", from, "--bytecode", "--ca-certificates", authority];
  const sbom = await mkhere([...target, "image", "--tag", tag, "sbom"]);
  expect(sbom.stdout).toContain("pkg:pypi/requests@");
  const python = ["python3", "-v", "-c", `import requests; print(requests.get("${url}").text)`];
  const { stdout, stderr } = await execa("docker", ["run", "--rm", "--pull=never", "--network=host", tag, ...python]);
  expect(stdout).toBe("trusted");
  expect(stderr).toMatch(/^# code object from .*requests.*\.pyc'$/m);
  expect(stderr).not.toMatch(/^# code object from .*\.py'?$/m);
});

test("the call's downloads trust them too: Git, a hook and apt in it, and a registry", async () => {
  const origin = await repository({ file: "text" });
  await execa("git", ["update-server-info"], { cwd: origin });
  const { folder, authority, url } = await httpsServer(({ url: path }, response) => {
    const file = join(origin, ".git", path.replace(/^\/repo.git|\?.*/g, ""));
    if (existsSync(file)) response.end(readFileSync(file));
    else response.writeHead(404).end();
  });
  const registry = await startRegistry({ tls: { certificate: `${folder}/cert.pem`, key: `${folder}/key.pem` } });
  onTestFinished(() => registry.stop());
  const [git, hook] = [fresh(), fresh()];
  const download = `wget -q -t1 ${url}/HEAD; /usr/lib/apt/apt-helper download-file ${url}/HEAD /tmp/by-apt`;
  const cwd = recipeDirectory({
    [`${git}.sh`]: treeRecipe("true", `GIT_URL=${url}/repo.git`),
    [`${hook}.sh`]: treeRecipe(download, "NEEDS_NETWORK=yes"),
  });
  const calls = [
    [git, "have"],
    [hook, "build"],
    ["oscommands", "--flavour", "sh", "push", "--tag", `${registry.host}/a:1`],
  ];
  for (const words of calls) {
    const attempt = (...more) => mkhere(["--recipes", cwd, ...words, ...more], { reject: false });
    expect((await attempt()).exitCode, words.join(" ")).toBe(1);
    const { exitCode, stderr } = await attempt("--ca-certificates", authority);
    expect(exitCode, stderr).toBe(0);
  }
});

test("push sets several tags, attaches no SBOM if told so, and moves none for an export over max-size", async () => {
  const registry = await startRegistry();
  onTestFinished(() => registry.stop());
  const tags = ["one:1", "one:latest", "two:1"].map((name) => `${registry.host}/${name}`);
  const cwd = writeFiles(scratch(), { "a.yaml": `commands: [sh]\nsbom: false\ntag: ${JSON.stringify(tags)}\n` });
  const ask = (path) =>
    fetch(`http://${registry.host}/v2/${path}`, { headers: { accept: "application/vnd.oci.image.manifest.v1+json" } });
  const tagsOf = async (name) => (await (await ask(`${name}/tags/list`)).json()).tags.sort();
  const digestOf = async (path) => (await ask(path)).headers.get("docker-content-digest");

  const { stdout } = await mkhere(["a.yaml", "push"], { cwd });
  const digest = await digestOf("two/manifests/1");
  expect(stdout.split("\n")).toEqual(tags.map((tag) => `${tag}@${digest}`));
  expect([await tagsOf("one"), await tagsOf("two")]).toEqual([["1", "latest"], ["1"]]);

  const tooLarge = await mkhere(["a.yaml", "push", "--env", "A=b", "--max-size", "1MB"], { cwd, reject: false });
  expect([tooLarge.exitCode, tooLarge.stderr]).toEqual([1, expect.stringContaining("more than --max-size allows")]);
  expect(await digestOf("one/manifests/latest")).toBe(digest);

  await mkhere(["a.yaml", "push", "--sbom", "--tag", tags[2], "--tag", `${registry.host}/two:2`], { cwd });
  expect(await tagsOf("two")).toEqual(["1", "2", digest.replace(":", "-")]);
});
