import { PackageURL } from "packageurl-js";
import type { DebianPackage, DebianSource, Origin, RecipeOrigin } from "../../fileset/entry.js";
import type { Dependency } from "./dependencies/dependency.js";
import type { Distribution, SbomFacts } from "./facts.js";
import { declaredLicences, type Licence } from "./licences.js";

export interface Component {
  readonly type: "application" | "library" | "data" | "operating-system";
  readonly "bom-ref": string;
  readonly name: string;
  readonly version?: string;
  readonly description?: string;
  readonly purl?: string;
  readonly licenses?: readonly Licence[];
  readonly properties?: readonly object[];
  readonly externalReferences?: readonly object[];
}

/** Scanners choose their list of advisories by this. */
export function systemOf({ id, version, codename }: Distribution): Component {
  return { type: "operating-system", "bom-ref": id, name: id, version: version ?? codename };
}

export function componentOf(origin: Origin, { distribution, licences }: SbomFacts): Component {
  switch (origin.kind) {
    case "recipe":
      return { ...recipeComponent(origin, distribution), licenses: licences.get(`recipe:${origin.name}`) };
    case "os":
      if (!origin.package) return unpackaged("build-root", "Files of the build root that no Debian package owns");
      return { ...packageComponent(origin.package, distribution), licenses: licences.get(origin.package.name) };
    case "added":
      return unpackaged("added", "Files from the host, given with --add");
    case "generated":
      return unpackaged("generated", "Files that mkhere made");
  }
}

function packageComponent(identity: DebianPackage, distribution: Distribution): Component {
  const { name, version, arch, sourceName, sourceVersion } = identity;
  // Advisories name the source package. Syft and Grype read it from the package URL.
  const source = sourceVersion === version ? sourceName : `${sourceName}@${sourceVersion}`;
  const purl = debianUrl(name, version, distribution, source === name ? { arch } : { arch, upstream: source });
  return { type: "library", "bom-ref": purl, name, version, purl, properties: trivySource(sourceName, sourceVersion) };
}

export function sourceComponent({ name, version }: DebianSource, distribution: Distribution): Component {
  const purl = debianUrl(name, version, distribution, { arch: "source" });
  return { type: "library", "bom-ref": purl, name, version, purl, properties: trivySource(name, version) };
}

/** Without these, Trivy takes the binary package's name for the source's, and finds no advisory for `libc6`. */
function trivySource(name: string, version: string): object[] {
  const [, SrcEpoch, SrcVersion, SrcRelease] = /^(?:(\d+):)?(.*?)(?:-([^-]+))?$/.exec(version) ?? [];
  return Object.entries({ SrcName: name, SrcEpoch, SrcVersion, SrcRelease })
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => ({ name: `aquasecurity:trivy:${key}`, value }));
}

function recipeComponent({ name, version, source }: RecipeOrigin, distribution: Distribution): Component {
  const base = { type: "application", "bom-ref": `recipe:${name}${version ? `@${version}` : ""}`, name } as const;
  const generic = (known: string | undefined, qualifiers?: Record<string, string>) => ({
    version: known,
    purl: new PackageURL("generic", undefined, name, known, qualifiers, undefined).toString(),
  });
  switch (source?.kind) {
    case undefined:
      return { ...base, ...generic(version) };
    case "debian":
      return { ...sourceComponent(source, distribution), ...base };
    case "git": {
      const url = publicUrl(source.url);
      const pinned = generic(version ?? source.commit, { vcs_url: `git+${url}@${source.commit}` });
      return { ...base, ...pinned, externalReferences: [{ type: "vcs", url, comment: `commit ${source.commit}` }] };
    }
    case "tarball": {
      const url = publicUrl(source.url);
      const pinned = generic(version ?? source.sha256, { download_url: url, checksum: `sha256:${source.sha256}` });
      const hashes = [{ alg: "SHA-256", content: source.sha256 }];
      return { ...base, ...pinned, externalReferences: [{ type: "source-distribution", url, hashes }] };
    }
  }
}

export function dependencyComponent({ type, name, version, licences = [] }: Dependency): Component {
  const path = type === "pypi" ? name.toLowerCase().replaceAll("_", "-") : name;
  const encoded = (text: string) => encodeURIComponent(Buffer.from(text).toString()).replaceAll("%3A", ":");
  // Not by PackageURL, which refuses some of the names and versions that packages have.
  const purl = `pkg:${type}/${path.split("/").map(encoded).join("/")}${version ? `@${encoded(version)}` : ""}`;
  const licenses = licences.length > 0 ? declaredLicences(licences) : undefined;
  return { type: "library", "bom-ref": purl, name, version, purl, licenses };
}

function unpackaged(name: string, description: string): Component {
  return { type: "data", "bom-ref": name, name, description };
}

function debianUrl(name: string, version: string, from: Distribution, qualifiers: Record<string, string>): string {
  const distro = from.version === undefined ? from.codename : `${from.id}-${from.version}`;
  return new PackageURL("deb", from.id, name, version, { ...qualifiers, distro }, undefined).toString();
}

/** An SBOM gets published, so leave out the login and the query, which may hold a token. */
function publicUrl(address: string): string {
  const scpLike = /^(?:[^@/]+@)?([^:/]+):(?!\/\/)\/?(.*)$/.exec(address);
  const text = scpLike ? `ssh://${scpLike[1]}/${scpLike[2]}` : address;
  if (!URL.canParse(text, "file:///")) return encodeURIComponent(address.replace(/\/\/[^/]*@/, "//"));
  return Object.assign(new URL(text, "file:///"), { username: "", password: "", search: "" }).href;
}
