import { expect, test } from "vitest";
import { parseContents } from "../../../src/apt/file-index.js";
import { packagesFor } from "../../../src/os/programs/programs.js";
import { parseRequest } from "../../../src/os/programs/request.js";
import { refusal } from "../support/debian.js";
import { program, system } from "../support/programs.js";

const INDEX = parseContents(`
usr/bin/dig                 net/dnsutils
usr/bin/rename              perl/rename-a,non-free/utils/rename-b
bin/legacy                  admin/old-tools
usr/lib/db/17/bin/initdb    database/db-17
usr/bin/a name with blanks  misc/odd
`);
const INSTALLED = { suite: { Depends: "parts" }, parts: { files: { "/usr/bin/part": program() } } };

async function packages(words) {
  const root = {
    files: system(INSTALLED),
    availablePackages: async () => ["jq", "dnsutils", "rename-b", "meta"],
    fileIndex: async () => INDEX,
    packageNamed: (word) => word,
    wouldInstall: async (names) => (names.includes("meta") ? ["meta", "rename-b"] : names),
    recall: (_question, ask) => ask(),
  };
  const all = await packagesFor(root, parseRequest(words, "osprograms"));
  return all.filter((name) => name !== "tzdata" && name !== "ca-certificates").join(" ");
}

test.each([
  ["part +suite", "suite"],
  ["part", "parts"],
  ["cat /bin/sh", "coreutils dash"],
  ["jq", "jq"],
  ["dig legacy", "dnsutils old-tools"],
  ["/usr/lib/db/17/bin/initdb", "db-17"],
  ["rename +meta", "meta"],
  ["rename rename-a-", "rename-b"],
  ["dig +meta", "dnsutils meta"],
])("%s needs the packages %s", async (words, expected) => {
  expect(await packages(words)).toBe(expected);
});

test.each([
  ["rename", /several packages have the program rename: rename-a, rename-b\n.*\+rename-a/],
  ["digg", /no package has a program digg\nDid you mean dig\?/],
  ["initdb", /Did you mean \/usr\/lib\/db\/17\/bin\/initdb \(in db-17\)\?/],
  ["suite", /suite is a package: name its programs, or write \+suite/],
  ["dig dnsutils-", /dig is in dnsutils, which is left out/],
  ["+-o", /\+-o is not the name of a package/],
  ["bin/ls", /bin\/ls is not the name of a program/],
  ["git,curl", /git,curl is not the name of a program\n.*spaces between/],
])("%s is refused", async (words, message) => {
  expect(await refusal(packages(words))).toMatch(message);
});
