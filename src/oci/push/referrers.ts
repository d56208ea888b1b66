import * as z from "zod/mini";
import { MkhereError } from "../../failure.js";
import type { RegistryClient } from "../../registry/client.js";
import { type Blob, type Descriptor, descriptorOf, jsonBlob, MEDIA_TYPES } from "../image/blobs.js";
import { indexOf } from "../image/manifest.js";

/** Something to store beside an image, such as its SBOM. */
export interface Artifact extends Blob {
  /** A file name, under which tools save it. */
  readonly title: string;
  /** As in `linux/arm/v7`. */
  readonly platform: string;
  /** Equal for artifacts that say the same. An image gets only one of those. */
  readonly identity: string;
}

const TITLE = "org.opencontainers.image.title";
const IDENTITY = "mkhere.identity";
const LIST = z.object({
  manifests: z.array(z.looseObject({ digest: z.string(), annotations: z.nullish(z.record(z.string(), z.string())) })),
});

/** Stores an artifact as a referrer of a manifest. */
export async function attach(client: RegistryClient, subject: Descriptor, artifact: Artifact): Promise<void> {
  // Without the referrers API, clients keep the list themselves, in an index that is tagged with the digest.
  const tag = subject.digest.replace(":", "-");
  const listed = LIST.safeParse(await client.getReferrers(subject.digest)).data ?? (await listAt(client, tag));
  if (listed.manifests.some(({ annotations }) => annotations?.[IDENTITY] === artifact.identity)) return;

  const config = jsonBlob(MEDIA_TYPES.empty, {});
  const artifactType = artifact.mediaType;
  const annotations = { [TITLE]: artifact.title, "mkhere.platform": artifact.platform, [IDENTITY]: artifact.identity };
  const manifest = jsonBlob(MEDIA_TYPES.manifest, {
    schemaVersion: 2,
    mediaType: MEDIA_TYPES.manifest,
    artifactType,
    config: descriptorOf(config),
    layers: [{ ...descriptorOf(artifact), annotations: { [TITLE]: artifact.title } }],
    subject: descriptorOf(subject),
    annotations,
  });
  await client.putBlob(config);
  await client.putBlob(artifact);
  if ((await client.putManifest(manifest)).listedAsReferrer) return;

  // Read again, since another client may have added to it meanwhile.
  const others = (await listAt(client, tag)).manifests.filter(({ digest }) => digest !== manifest.digest);
  await client.putManifest(indexOf([...others, { ...descriptorOf(manifest), artifactType, annotations }]), tag);
}

async function listAt(client: RegistryClient, tag: string): Promise<z.output<typeof LIST>> {
  const list = LIST.safeParse((await client.getManifest(tag))?.json ?? { manifests: [] }).data;
  if (list) return list;
  throw new MkhereError(
    `the tag ${tag} is meant for a list of referrers, and holds something else`,
    "Delete that tag.",
  );
}
