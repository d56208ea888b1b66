import { expect, test } from "vitest";
import { compilersAmong, isGenerated, isSpare } from "../../../src/os/image/file-rules";

const FILE = { type: "file" };
const isLeftOut = (path) =>
  isSpare(path, FILE) || isGenerated(path, FILE, (one) => one === "/usr/lib/python3.13/os.py");

test.for([
  "/usr/local/share/man/man1/node.1",
  "/opt/conda/share/doc/xz/README",
  "/usr/local/include/node/v8.h",
  "/usr/local/lib/python3.13/config-3.13/libpython3.13.a",
  "/root/.cache/pip/http/1",
  "/home/node/.npm/_cacache/index",
  "/opt/conda/pkgs/zlib.conda",
  "/go/pkg/mod/cache/lock",
  "/tmp/build.log",
  "/var/lib/apt/lists/lock",
  "/usr/lib/python3.13/__pycache__/os.cpython-313.pyc",
])("%s is left out", (path) => expect(isLeftOut(path)).toBe(true));

test.for([
  "/app/docs/index.html",
  "/opt/site/doc/index.html",
  "/app/README.md",
  "/var/www/include/config.php",
  "/var/www/include/database.inc",
  "/app/data/table.a",
  "/app/tmp/pids",
  "/app/go/pkg/mod/index.js",
  "/usr/local/share/doc/node/LICENSE",
  "/root/.cache/ms-playwright/chromium/chrome",
  "/root/.cache/pypoetry/virtualenvs/app/bin/python",
  "/usr/local/lib/python3.13/site-packages/flask-3.1.dist-info/METADATA",
  "/app/__pycache__/app.cpython-313.pyc",
  "/etc/ssl/certs/own.pem",
  "/etc/nginx/tls.key",
  "/var/log/app.log",
])("%s stays", (path) => expect(isLeftOut(path)).toBe(false));

test("a compiler is its own folders, and never a folder that it shares", () => {
  const own = [
    "/usr/local/go/pkg/tool/linux_amd64",
    "/usr/local/go/VERSION",
    "/usr/local/rustup/x",
    "/usr/local/bin/app",
  ];
  const compilers = compilersAmong(own, { RUSTUP_HOME: "/usr/local/rustup/", CARGO_HOME: "/usr/local" });
  expect(compilers.map((has) => own.filter(has))).toEqual([own.slice(0, 2), ["/usr/local/rustup/x"]]);
});
