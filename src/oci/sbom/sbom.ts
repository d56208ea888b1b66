import { createHash } from "node:crypto";
import type { Entry, Origin } from "../../fileset/entry.js";
import { remembered } from "../../fileset/memo.js";
import { toText } from "../../fileset/paths.js";
import type { ImageSettings } from "../container/process.js";
import { type Component, componentOf, dependencyComponent, sourceComponent, systemOf } from "./components.js";
import type { FoundDependency } from "./dependencies/dependency.js";
import type { SbomFacts } from "./facts.js";

export interface SbomSettings extends SbomFacts, Pick<ImageSettings, "name" | "arch" | "tags"> {
  readonly dependencies?: readonly FoundDependency[];
  readonly sourceDateEpoch?: number;
  readonly toolVersion: string;
}

interface Sbom extends Record<string, unknown> {
  readonly metadata: { readonly component: { readonly name: string } };
  readonly components: readonly object[];
}

type Occurring = Component & { evidence: { occurrences: { location: string }[] } };

/**
 * CycloneDX 1.6, with a component for each origin, whose occurrences are the exported files that come from it,
 * and one for each package of a language, whose occurrences are the files that tell of it.
 */
export function sbomOf(entries: readonly Entry[], settings: SbomSettings): object {
  const { name, arch, tags, sourceDateEpoch, toolVersion } = settings;
  const { direct, contained } = componentsOf(entries, settings);
  const components = [systemOf(settings.distribution), ...direct, ...languageComponents(settings.dependencies ?? [])];
  const sources = new Map([...contained.values()].flat().map((source) => [source["bom-ref"], source]));
  const subject = {
    type: "container",
    "bom-ref": "export",
    name: tags?.[0] ?? name,
    properties: [{ name: "mkhere:arch", value: arch }],
  };
  const content = {
    metadata: {
      // Not the current time, so that the same build gives the same bytes.
      ...(sourceDateEpoch !== undefined && { timestamp: new Date(sourceDateEpoch * 1000).toISOString() }),
      tools: { components: [{ type: "application", name: "mkhere", version: toolVersion }] },
      component: subject,
    },
    components: [...components, ...sources.values()],
    dependencies: [[subject["bom-ref"], components] as const, ...contained].map(([ref, parts]) => ({
      ref,
      dependsOn: [...new Set(parts.map((part) => part["bom-ref"]))],
    })),
  };
  return { bomFormat: "CycloneDX", specVersion: "1.6", serialNumber: serialOf(content), version: 1, ...content };
}

/**
 * A large SBOM as `push` attaches it. Without the lists of files and the tag's version, it stays the same for as long
 * as the components do, and so a registry has it already. Scanners read neither of those.
 */
export function abridged(sbom: object): object {
  const { bomFormat, specVersion, serialNumber: _, version, metadata, components, ...rest } = sbom as Sbom;
  const content = {
    metadata: {
      ...metadata,
      component: { ...metadata.component, name: metadata.component.name.replace(/:[^:/]+$/, "") },
    },
    components: components.map((component) => ({ ...component, evidence: undefined })),
    ...rest,
  };
  return { bomFormat, specVersion, serialNumber: serialOf(content), version, ...content };
}

/** `contained` has, by the reference of a package, the other sources that Debian built into it. */
function componentsOf(
  entries: readonly Entry[],
  facts: SbomFacts,
): { direct: Component[]; contained: Map<string, Component[]> } {
  const described = new Map<Origin, Component>();
  const byRef = new Map<string, Occurring>();
  const contained = new Map<string, Component[]>();
  for (const { type, origin, path } of entries) {
    if (type === "directory") continue;
    const component = remembered(described, origin, () => componentOf(origin, facts));
    const ref = component["bom-ref"];
    const listed = remembered(byRef, ref, () => ({ ...component, evidence: { occurrences: [] } }));
    listed.evidence.occurrences.push({ location: `/${toText(path)}` });
    const sources = origin.kind === "os" ? origin.package?.builtUsing : undefined;
    if (sources) remembered(contained, ref, () => sources.map((one) => sourceComponent(one, facts.distribution)));
  }
  return { direct: sorted(byRef), contained };
}

function languageComponents(dependencies: readonly FoundDependency[]): Component[] {
  const byRef = new Map<string, Occurring>();
  for (const dependency of dependencies) {
    const component = dependencyComponent(dependency);
    const location = `/${toText(dependency.path)}`;
    const { evidence } = remembered(byRef, component["bom-ref"], () => ({
      ...component,
      evidence: { occurrences: [] },
    }));
    if (evidence.occurrences.at(-1)?.location !== location) evidence.occurrences.push({ location });
  }
  return sorted(byRef);
}

function sorted(byRef: ReadonlyMap<string, Component>): Component[] {
  return [...byRef.values()].sort((a, b) => (a["bom-ref"] < b["bom-ref"] ? -1 : 1));
}

/** A UUID derived from the content. */
function serialOf(content: object): string {
  const hex = createHash("sha1").update(JSON.stringify(content)).digest("hex");
  return `urn:uuid:${hex.slice(0, 8)}-${hex.slice(8, 12)}-5${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}
