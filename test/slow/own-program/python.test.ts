import { afterAll, beforeAll, expect, test } from "vitest";
import { docker } from "../../e2e/support/images";
import { recipe } from "../../e2e/support/mkhere";
import { fresh, project } from "../../e2e/support/project";
import { answerOf, example, program, startIndex } from "./support";

let index;
beforeAll(async () => {
  const names = "flask werkzeug jinja2 markupsafe itsdangerous click blinker gunicorn packaging psycopg2";
  index = await startIndex(names.split(" ").map((name) => `python3-${name}`));
});
afterAll(() => index.close());
const pip = () => ({ PIP_INDEX_URL: `${index.url}/simple` });

test("the example serves, and an edit fetches nothing", async () => {
  const words = example("python/words.yaml", pip());
  await words.run("build test --strict");
  words.write({ ".env": "PASSWORD=x" });
  expect((await words.run("build list")).stderr).toContain("what often holds secrets: /app/.env");
  words.write({ ".dockerignore": ".env" });
  index.requests.length = 0;
  words.edit("app.py", ".split()", ".upper().split()");
  expect([await answerOf(words, "/count?text=a+a"), index.requests]).toEqual(['{"A":2}', []]);
  expect(await words.purls()).toContainEqual(expect.stringMatching(/^pkg:pypi\/flask@3/));
});

test("a wheel's native extension gets its Debian library, and nothing is compiled at the start", async () => {
  const client = program(
    {
      "app.yaml": "build: { packages: [libpq5] }\ncmd: [python, -v, -m, main]",
      "requirements.txt": "-r lists/base.txt",
      "lists/base.txt": "psycopg2==2.9.10\r\n",
      "main.py": "import json, psycopg2\nprint(psycopg2.extensions.libpq_version() > 170000)",
    },
    pip(),
  );
  const { stdout, stderr } = await client.run("build try --strict");
  expect([stdout, stderr.match(/^# code object from [^'].*/gm)]).toEqual(["True", null]);
  expect(stderr).toContain("# code object from '/app/__pycache__/main");
});

test("a package's own command works, with a neighbour of a monorepo and an index that wants a token", async () => {
  const pyproject = (name, rest) => `[project]\nname = "${name}"\nversion = "1"\n${rest}`;
  const tool = program(
    {
      "app.yaml": "build: { subdir: tool }\ncmd: [greet]",
      "tool/requirements.txt": "-e ../lib\n.\n",
      "tool/pyproject.toml": pyproject("tool", 'dependencies = ["lib"]\n[project.scripts]\ngreet = "tool:main"'),
      "tool/src/tool/__init__.py": "import lib\ndef main(): print(lib.escape('<'))",
      "lib/pyproject.toml": pyproject("lib", 'dependencies = ["markupsafe"]'),
      "lib/lib.py": "from markupsafe import escape",
    },
    { PIP_INDEX_URL: `${index.url.replace("//", `//user:${index.token}@`)}/private/simple` },
  );
  const { stdout, stderr } = await tool.run("build try -v");
  expect([stdout, stderr]).toEqual(["&lt;", expect.stringMatching(/nothing pins the versions of MarkupSafe/i)]);
  expect(stderr).not.toContain(index.token);
  tool.write({ "tool/requirements.txt": "-e ../lib\n.\nmarkupsafe==2.1.5" });
  expect(await docker(...(await tool.hardened("--network=none")))).toBe("&lt;");
});

test("a project for uv gets an error that shows the `run`, in which pip fills the environment", async () => {
  const files = { "app.yaml": "build: .", "pyproject.toml": '[project]\nname = "a"\nversion = "1"', "uv.lock": "" };
  const app = program(files, pip());
  expect((await app.attempt("build")).stderr).toMatch(/is for uv.*network: true\s+run:.*uv export/s);
  app.write({
    "app.yaml":
      "build: { network: true, run: pip install click }\ncmd: [python, -c, 'import click; print(click.__file__)']",
  });
  expect((await app.run("build try")).stdout).toMatch(/^\/opt\/venv\//);
});

test("a recipe's test runs the project's, in the shared root, which keeps no environment", async () => {
  const name = fresh();
  const files = {
    [`${name}.sh`]: recipe("SOURCE_DIR=code"),
    "code/requirements.txt": "blinker==1.9.0",
    "code/test_a.py": "import blinker, unittest\nclass A(unittest.TestCase):\n  def test_a(self): self.fail('it ran')",
  };
  const own = project(files, pip());
  expect((await own.attempt(`${name} build test`)).stderr).toContain("it ran");
  expect((await own.run("shell", { input: "ls -A /opt" })).stdout).not.toContain("venv");
});
