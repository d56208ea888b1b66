import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import Ajv from "ajv";
import fc from "fast-check";
import { afterAll, describe, expect, test } from "vitest";
import { parse, stringify } from "yaml";
import { MkhereError } from "../../src/failure";
import { imageFileOf, readImageFile } from "../../src/image-file/image-file";
import { imageJsonSchema } from "../../src/image-file/schema";

const folder = mkdtempSync(join(tmpdir(), "mkhere-image-file-"));
afterAll(() => rmSync(folder, { recursive: true }));

function read(content) {
  writeFileSync(join(folder, "web.yaml"), content);
  return readImageFile(join(folder, "web.yaml"));
}

/** All but the lines. */
const meaningOf = ({ options, parts, choices, tests }) => ({
  options,
  parts: parts.map(({ name }) => name),
  choices,
  tests: tests.map(({ command }) => command),
});

const SAMPLE = `# A web server.
programs: [nginx, +ca-certificates]
packages: []
files:
  - /etc/my site/*
kernel: { variant: cloud }
recipes: { hello: { flavour: runtime, version: 1.10 }, zlib: }
recipes-from: recipes
add: [site]
test: [[nginx, -t], nginx -g 'a b', [true]]
user: 0750
entrypoint: [nginx, -g, daemon off;]
env: { DEBUG: true, PORT: 080, EMPTY: , ANSWER: no, NAME: "Zoë" }
arch: [amd64, arm64]
`;

test("an image file becomes targets, choices and options, with numbers as they were typed", () => {
  expect(meaningOf(read(SAMPLE))).toEqual({
    parts: ["osprograms", "osfiles", "hello", "zlib"],
    choices: new Map([
      ["osprograms", { flavour: "nginx\n+ca-certificates" }],
      ["osfiles", { flavour: "/etc/my site/*" }],
      ["oskernel", { variant: "cloud" }],
      ["hello", { flavour: "runtime", version: "1.10" }],
      ["zlib", {}],
    ]),
    tests: [["nginx", "-t"], ["nginx", "-g", "a b"], ["true"]],
    options: {
      recipes: join(folder, "recipes"),
      add: [join(folder, "site")],
      user: "0750",
      entrypoint: '["nginx","-g","daemon off;"]',
      env: ["DEBUG=true", "PORT=080", "EMPTY=", "ANSWER=no", "NAME=Zoë"],
      arch: "amd64,arm64",
    },
  });
});

test.each([
  ["CRLF", SAMPLE.replaceAll("\n", "\r\n")],
  ["a byte-order mark", `\ufeff${SAMPLE}`],
  ["UTF-16", Buffer.from(`\ufeff${SAMPLE}`, "utf16le")],
  ["document markers", `---\n${SAMPLE}...\n`],
  ["an indented body", SAMPLE.replace(/^/gm, "  ")],
  ["anchors and a merge key", SAMPLE.replace("{ variant: cloud }", "{ <<: &k { variant: cloud } }")],
])("saved with %s, it means the same", (_how, content) => {
  expect(meaningOf(read(content))).toEqual(meaningOf(read(SAMPLE)));
});

test("null and ~ are text in a list and as a variable's value, and nothing as a key's", () => {
  const { options, choices } = read(
    "files: null\nrecipes: { a: ~ }\ncmd: [echo, null, ~]\nenv: { A: null, B: ~, C: }\nlabels: null",
  );
  expect(options).toEqual({ cmd: '["echo","null","~"]', env: ["A=null", "B=~", "C="] });
  expect([...choices]).toEqual([["a", {}]]);
});

test.each([
  ["True", true],
  ["yes", true],
  ["ON", true],
  ["FALSE", false],
  ["No", false],
  ["off", false],
])("%s sets a switch, and stays as typed where text is wanted", (word, value) => {
  const { options, build } = read(`
    build: { network: ${word} }
    strip: ${word}
    repositories: [{ url: "http://apt.example", suite: ./, key: a.asc, trusted: ${word} }]
    env: { A: ${word} }`);
  expect([options.strip, build.network, options.repositories[0].trusted]).toEqual([value, value, value]);
  expect(options.env).toEqual([`A=${word}`]);
});

test("a target that two keys name keeps what each chooses", () => {
  expect(read("kernel: { variant: cloud }\nrecipes: [oskernel]").choices.get("oskernel")).toEqual({ variant: "cloud" });
});

test("a shell's signs are text in quotes, and in a word of cmd", () => {
  const { options, tests } = read(`programs: [a]\ncmd: a http://b/?c&d\ntest:\n  - a '&&' "b | $c" \\;`);
  expect([options.cmd, tests[0].command]).toEqual(["a http://b/?c&d", ["a", "&&", "b | $c", ";"]]);
});

describe("an error names the line and the cause", () => {
  const bomb = Array.from({ length: 9 }, (_, at) => `a${at + 1}: &a${at + 1} [${`*a${at},`.repeat(9)}]`).join("\n");
  test.each([
    ["programs: [a]\nentrypiont: [a]", /web.yaml:2: unknown key "entrypiont"/, /Did you mean entrypoint\?/],
    ["recipes:\n  a:\n    varient: x", /:3: unknown key "varient" in recipes.a/, /Did you mean variant\?/],
    ["user: a\nprograms: nginx", /:2: programs must be a list, and is text/, /\[nginx\]/],
    ["programs:\n  - a\n  - b: c", /:3: programs\[1\] must be text.*and is a map/, /in quotes/],
    ["programs:\n  - a\n  -", /:3: programs\[1\] must be text.*and is empty/, /Give it a value/],
    ["programs: [a]\nenv: [A=b]", /:2: env must be a map, and is a list/, /\{key: value\}/],
    ["programs: [a]\nenv:\n  A=b: c", /:3: env.A=b has a key/, /no = in the name/],
    ["programs: [a]\nprograms: [b]", /:2: Map keys must be unique/, /once/],
    ["programs:\n\t- a", /:2: Tabs/, /spaces/],
    ["programs:\n\u00a0\u00a0- a", /:2: a no-break/, /Type the space again/],
    ["programs: [a]\ncmd: “a”", /:2: “a” is in typographic quotes/, /quotes/],
    ["programs: [a]\nexclude: [*.md]", /:2: \*.md is an alias/, /in quotes/],
    ["programs: &a [*a]", /:1: \*a is an alias of what holds it/, /in quotes/],
    ["programs: [a]\n---\nuser: b", /:2: a second document/, /one document/],
    [Buffer.from("programs: [a]\nuser: \xe9", "latin1"), /:2: this is not UTF-8/, /UTF-8/],
    ["programs: [a]\nworkdir: srv", /:2: workdir: srv is not an absolute path/, /\/srv/],
    ["programs: [a]\nsuite: Trixie", /:2: suite cannot be "Trixie"/, /lower case/],
    ["programs: [a]\narch: [amd64, aarch64]", /:2: unknown architecture aarch64/, /arm64/],
    ["programs: [a]\ntest:\n  - a\n  - 'b \"'", /:4: cannot read test/, /Write it as/],
    ["programs: [a]\ntest: [true && false]", /:2: test has &&, but no shell/, /\["sh","-c","true && false"\]/],
    ["programs: [a]\ntest: [echo a|grep b]", /:2: test has \|/, /export sh/],
    ["programs: [a]\ntest: [test -n $A]", /:2: test has \$A/, /export sh/],
    ["programs: [a]\ntest:\n  - |\n    true\n    false\n", /:3: test has several lines/, /export sh/],
    ["programs: [a]\ntest: [[true, '&&', false]]", /:2: test has &&/, /export sh/],
    ["programs: [a]\ncmd: a >log", /:2: cmd: has >/, /export sh/],
    ["programs: [a]\ntest:\n  - true\n    - false", /:3: several items run together/, /Indent/],
    ["programs: [a]\nenv: {A:b}", /:2: A:b has no value/, /with a space/],
    ["programs: [a]\nenv: {A: b,c}", /:2: c has no value/, /comma/],
    ["programs: [a]\nenv:\n  A: &b", /:3: &b is an anchor/, /in quotes/],
    ["programs: [a]\nenv:\n  A: #fff\n", /:3: #fff is a comment/, /in quotes/],
    ["programs: [a]\nrecipes: {osprograms: {flavour: b}}", /:2: the flavour of osprograms is given twice/, /once/],
    ["recipes: {a: {flavour: b, flavor: c}}", /:1: recipes.a cannot be/, /not both/],
    ["programs: [a]\nuser:", /:2: user is empty/, /remove the line/],
    ["programs: [a]\nstrip: maybe", /:2: strip must be true or false, and is text/, /true or false/],
    ["```yaml\nprograms: [a]\n```", /:1: ``` is Markdown's/, /Remove/],
    ["- a", /:1: the top level must be a map/, /key/],
    ["# nothing\n", /selects no files/, /programs:/],
    [`a0: &a0 [x]\n${bomb}`, /aliases expand more than 100 times/, /Write the values out/],
    ["[".repeat(100_000), /:1: it is nested more than 32 levels/, /three/],
    [`a:\n${"- ".repeat(50_000)}`, /:2: it is nested more than 32 levels/, /three/],
    ["#".repeat(300_000), /larger than 256 KiB/, /./],
  ])("case %#", (content, message, remedy) => {
    const refusal = { status: 2, message: expect.stringMatching(message), remedy: expect.stringMatching(remedy) };
    expect(() => read(content)).toThrow(expect.objectContaining(refusal));
  });
});

test("any text comes through a file as it comes from a program", () => {
  const word = fc.string({ minLength: 1 });
  const definitions = fc.record({
    commands: fc.array(word, { minLength: 1 }),
    cmd: fc.array(word, { minLength: 1 }),
    labels: fc.record({ a: word }),
  });
  const holds = (definition) => {
    expect(meaningOf(read(stringify(definition)))).toEqual(meaningOf(imageFileOf(definition)));
  };
  fc.assert(fc.property(definitions, holds), { seed: 11, numRuns: 200 });
});

test("a damaged file is read or refused, and never crashes the reader", () => {
  const edits = fc.tuple(fc.nat(SAMPLE.length), fc.nat(12), fc.constantFrom(..."[]{}:,-*&!|>?'\"\n\t #%@<", "<<: "));
  let refused = 0;
  const holds = ([at, length, text]) => {
    try {
      read(SAMPLE.slice(0, at) + text + SAMPLE.slice(at + length));
    } catch (error) {
      expect(error).toBeInstanceOf(MkhereError);
      expect(error.message).toMatch(/web\.yaml:\d+: /);
      refused++;
    }
  };
  fc.assert(fc.property(edits, holds), { seed: 12, numRuns: 500 });
  expect(refused).toBeGreaterThan(100);
});

test("a program's version must be a string, since its number may have lost a zero", () => {
  expect(() => imageFileOf({ recipes: { hello: { version: 1.1 } } })).toThrow(/recipes.hello.version must be text/);
});

test("the JSON Schema takes the sample as an editor reads it, and refuses an unknown key", () => {
  const validate = new Ajv({ allowUnionTypes: true }).compile(imageJsonSchema());
  expect([validate(parse(SAMPLE)), validate.errors]).toEqual([true, null]);
  expect(validate({ program: ["nginx"] })).toBe(false);
});
