import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { mkhere, scratch, shell, writeFiles } from "../support/mkhere";

test("an extended file adds a file and a folder, with owners that hold in a container", async () => {
  const cwd = writeFiles(scratch(), {
    "team/base.yaml": "commands: [sh, cat]\nadd: [{ from: secret, to: /etc/app/key, owner: app, mode: 0400 }]\n",
    "team/secret": "key\n",
    "site/page": "page\n",
    "a.yaml": "extends: team/base.yaml\nuser: app\nadd: [{ from: site, to: /srv/www, owner: app }]\n",
  });
  const script = "echo new >/srv/www/new; cat /etc/app/key /srv/www/* /page; test ! -w /etc/app/key -a ! -w /srv";
  const { stdout } = await mkhere(["a.yaml", "try", "--add", "site/page:/", "--", "sh", "-ec", script], { cwd });
  expect(stdout).toBe("key\nnew\npage\npage");
});

test("an export over --max-size leaves no output and says why it is large, and why still works", async () => {
  const cwd = scratch();
  const call = (...words) =>
    mkhere(["oscommands", "--flavour", "sh", "--max-size", "1MB", ...words], { cwd, reject: false });
  for (const words of [["tar", "oslibtar"], ["oci"]]) {
    const { exitCode, stderr } = await call(...words, "-o", "out");
    expect(stderr).toMatch(
      /more than --max-size allows \(1 MB\)\n.* MB +libc6 +\S+libc.so.6: needed by usr\/bin\/dash/,
    );
    expect([exitCode, readdirSync(cwd)]).toEqual([1, []]);
  }
  expect((await call("why")).stdout).toMatch(/MB +total/);
});

test("the SBOM lists the packages of a language among added files", async () => {
  const cwd = writeFiles(scratch(), { "app/node_modules/a/package.json": '{"name": "a", "version": "1.0.0"}' });
  const { stdout } = await shell("mkhere oscommands --flavour sh sbom --add app:/app", { cwd });
  expect(JSON.parse(stdout).components.at(-1)).toMatchObject({
    purl: "pkg:npm/a@1.0.0",
    evidence: { occurrences: [{ location: "/app/node_modules/a/package.json" }] },
  });
});
