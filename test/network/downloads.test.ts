import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { rootCertificates } from "node:tls";
import { execa } from "execa";
import { afterAll, expect, test } from "vitest";
import { Workspace } from "../../src/home/workspace.js";
import { authoritiesOf } from "../../src/network/authorities.js";
import { GitClient } from "../../src/recipe/source/git-client.js";
import { SILENT } from "../../src/reporter.js";

const folder = mkdtempSync(join(tmpdir(), "downloads-"));
afterAll(() => rmSync(folder, { recursive: true }));

test("only what Node does not know counts as the host's own authority", async () => {
  const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", join(folder, "key")];
  const { stdout: pem } = await execa("openssl", ["req", "-x509", ...key, "-subj", "/CN=own"]);
  const SSL_CERT_FILE = join(folder, "bundle");
  writeFileSync(SSL_CERT_FILE, `${rootCertificates[0]}\n# ours\n${pem}\n`);
  const { all, own } = authoritiesOf({ env: { SSL_CERT_FILE, NODE_EXTRA_CA_CERTS: join(folder, "missing") } });
  expect(own).toEqual([pem, ...authoritiesOf({ env: {} }).own]);
  expect(all).toEqual(expect.arrayContaining([pem, rootCertificates[0]]));
});

test("Git gets the call's variables, but not those that name another repository", async () => {
  const [HOME, seen] = [join(folder, "user"), join(folder, "seen")];
  mkdirSync(HOME);
  writeFileSync(join(HOME, ".gitconfig"), `[alias]\nenv = !env >${seen}\n`);
  const variables = { PATH: process.env.PATH, HOME, GIT_SSH_COMMAND: "mine", GIT_DIR: "/other", HTTP_PROXY: "a:1" };
  const settings = { home: join(folder, "home"), timeoutSeconds: 30, variables };
  await new GitClient(new Workspace(settings, SILENT, new AbortController().signal), folder, SILENT.step("")).run(
    "env",
  );
  const lines = readFileSync(seen, "utf8").split("\n");
  expect(lines).toEqual(expect.arrayContaining(["GIT_SSH_COMMAND=mine", "http_proxy=http://a:1"]));
  expect(lines).not.toContain("GIT_DIR=/other");
});
