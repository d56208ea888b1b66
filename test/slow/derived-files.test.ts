import { copyFileSync } from "node:fs";
import { expect, test } from "vitest";
import { newCertificates } from "../e2e/support/certificates";
import { mkhere, scratch, writeFiles } from "../e2e/support/mkhere";

const SCHEMAS = "f/usr/share/glib-2.0/schemas";
const SCHEMA = `<schemalist><schema id="org.example" path="/org/example/">
  <key name="answer" type="i"><default>42</default></key></schema></schemalist>`;
const MIME_TYPE = `<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="text/x-own"><glob pattern="*.own"/></mime-type></mime-info>`;

test("Java trusts an added authority, and still Debian's", async () => {
  const certificate = "f/usr/local/share/ca-certificates/Own.crt";
  const cwd = writeFiles(scratch("java"), {
    "a.yaml": "programs: [keytool, +default-jre-headless]\nadd: [f]\n",
    [certificate]: "",
  });
  copyFileSync(`${(await newCertificates()).server}/ca.pem`, `${cwd}/${certificate}`);
  const list = "keytool -list -cacerts -storepass changeit".split(" ");
  const { stdout } = await mkhere(["a.yaml", "try", "--", ...list], { cwd });
  expect(stdout).toContain("debian:own.pem, Jan 1, 2000, trustedCertEntry");
  expect(stdout.match(/Jan 1, 2000, trustedCertEntry/g).length).toBeGreaterThan(100);
});

test("GLib finds an added schema, MIME type and application, and a damaged schema is a warning", async () => {
  const cwd = writeFiles(scratch("glib"), {
    "a.yaml": `programs: [sh, gio, gsettings, +shared-mime-info, +desktop-file-utils, +vim-common]
files: [/usr/share/applications]
add: [f]`,
    [`${SCHEMAS}/org.example.gschema.xml`]: SCHEMA,
    [`${SCHEMAS}/damaged.gschema.xml`]: "<",
    "f/usr/share/mime/packages/own.xml": MIME_TYPE,
    "f/usr/share/applications/own.desktop":
      "[Desktop Entry]\nType=Application\nName=O\nExec=sh\nMimeType=text/x-own;\n",
    "f/a.own": "text",
  });
  const script = "gsettings get org.example answer; gio info -a standard::content-type /a.own; gio mime text/x-own";
  const { stdout, stderr } = await mkhere(["a.yaml", "try", "--", "sh", "-c", script], { cwd });
  expect(stdout).toMatch(/^42\n.*content-type: text\/x-own.*own\.desktop/s);
  expect(stderr).toMatch(/gschemas\.compiled may lack a file: .*damaged\.gschema\.xml/);
});

test("a schema that the build root has no tool for is a warning", async () => {
  const files = { "a.yaml": "commands: [sh]\nadd: [f]\n", [`${SCHEMAS}/org.example.gschema.xml`]: SCHEMA };
  const { stderr } = await mkhere(["a.yaml", "oci", "-o", "a.tar"], { cwd: writeFiles(scratch("glib"), files) });
  expect(stderr).toMatch(/gschemas\.compiled is missing.*\n.*libglib2\.0-bin/);
});
