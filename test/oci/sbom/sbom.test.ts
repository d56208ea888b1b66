import { Spec, Validation } from "@cyclonedx/cyclonedx-library";
import { expect, test } from "vitest";
import { sbomOf } from "../../../src/oci/sbom/sbom.js";
import { jobOf } from "../../export/support/jobs.js";
import { OS, settingsOf } from "../examples.js";

const libc = () => ({
  kind: "os",
  package: { name: "libc6", version: "2.41-12", arch: "amd64", sourceName: "glibc", sourceVersion: "2.41-12" },
});
const recipe = (name, source, version = undefined) => ({ origin: { kind: "recipe", name, version, source } });
const commit = "c".repeat(40);
const TREE = {
  "usr/lib/libc.so.6": { origin: libc() },
  "usr/lib/libm.so": { origin: libc(), link: "libc.so.6" },
  static: {
    origin: {
      kind: "os",
      package: { ...libc().package, name: "tool", builtUsing: [{ name: "musl", version: "1.2-1" }] },
    },
  },
  "etc/passwd": { origin: OS },
  init: { origin: { kind: "added" } },
  "etc/ld.so.cache": { origin: { kind: "generated" } },
  debian: recipe("zlib", { kind: "debian", name: "zlib", version: "1:1.3.dfsg+really1.3.1-1" }),
  https: recipe("a", { kind: "git", url: "https://me:secret@git.example/a.git", commit }, "v1"),
  scp: recipe("b", { kind: "git", url: "git@git.example:team/b.git", commit }),
  local: recipe("c", { kind: "git", url: "/srv/my repo", commit }),
  tarball: recipe("d", { kind: "tarball", url: "https://dl.example/d.tgz?token=secret", sha256: "d".repeat(64) }, "2"),
  classic: recipe("e"),
};
const sbom = (tree = TREE, more = {}) =>
  sbomOf(jobOf(tree).entries, {
    ...settingsOf(),
    distribution: { id: "debian", version: "13" },
    licences: new Map(),
    toolVersion: "1.2.3",
    ...more,
  });

test("it is valid CycloneDX", async () => {
  const validator = new Validation.JsonStrictValidator(Spec.Version.v1dot6);
  expect(await validator.validate(JSON.stringify(sbom(TREE, { sourceDateEpoch: 1 })))).toBeNull();
  expect(await validator.validate(JSON.stringify(sbom({})))).toBeNull();
});

test("every file has one origin", () => {
  const locations = sbom().components.flatMap(
    ({ evidence }) => evidence?.occurrences.map(({ location }) => location) ?? [],
  );
  expect(locations.sort()).toEqual(
    Object.keys(TREE)
      .map((path) => `/${path}`)
      .sort(),
  );
});

test("packages and sources have their package URLs, with no credentials", () => {
  const urls = Object.fromEntries(sbom().components.map(({ name, purl }) => [name, purl && decodeURIComponent(purl)]));
  expect(urls).toMatchObject({
    libc6: "pkg:deb/debian/libc6@2.41-12?arch=amd64&distro=debian-13&upstream=glibc",
    zlib: "pkg:deb/debian/zlib@1:1.3.dfsg+really1.3.1-1?arch=source&distro=debian-13",
    a: `pkg:generic/a@v1?vcs_url=git+https://git.example/a.git@${commit}`,
    b: `pkg:generic/b@${commit}?vcs_url=git+ssh://git.example/team/b.git@${commit}`,
    e: "pkg:generic/e",
  });
  expect(JSON.stringify(sbom())).not.toContain("secret");
});

test("a source that Debian built into a package is a dependency of that package", () => {
  const { components, dependencies } = sbom();
  const [tool, musl] = ["tool", "musl"].map((wanted) => components.find(({ name }) => name === wanted));
  expect(musl.purl).toBe("pkg:deb/debian/musl@1.2-1?arch=source&distro=debian-13");
  expect(dependencies).toContainEqual({ ref: tool["bom-ref"], dependsOn: [musl["bom-ref"]] });
});

test("the same export gives the same document, and another one another serial number", () => {
  expect(sbom()).toEqual(sbom());
  expect(sbom({}).serialNumber).not.toBe(sbom().serialNumber);
});
