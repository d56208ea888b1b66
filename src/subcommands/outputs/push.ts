import prettyBytes from "pretty-bytes";
import type { Call } from "../../call/call.js";
import { fingerprint } from "../../digest.js";
import { levelOf } from "../../export/compress/levels.js";
import { usageError } from "../../failure.js";
import { DiskCache } from "../../home/disk-cache.js";
import { jsonBlob } from "../../oci/image/blobs.js";
import type { Platform } from "../../oci/image/manifest.js";
import { checkTags } from "../../oci/image/tag.js";
import type { KnownLayer, LayerOptions } from "../../oci/push/layers.js";
import { completeImages, setTags, type Tagging, type UploadedImage, uploadImage } from "../../oci/push/push.js";
import type { Artifact } from "../../oci/push/referrers.js";
import { abridged } from "../../oci/sbom/sbom.js";
import { RegistryClient } from "../../registry/client.js";
import { repositoryOf } from "../../registry/reference.js";
import type { Task } from "../subcommand.js";
import { checkImageOptions, startableImage } from "./images.js";

const MAX_CACHE_BYTES = 4e6;
/** A larger one would be most of what is sent after an edit. */
const MAX_WHOLE_SBOM_BYTES = 50e3;
const SBOM_TYPE = "application/vnd.cyclonedx+json";

/** A repository that some of the tags name. */
interface Destination {
  readonly client: RegistryClient;
  readonly tags: readonly string[];
  readonly images: (UploadedImage & { sbom?: Artifact })[];
}

/** Asks the registry now, so that a wrong name or login does not show only after a long build. */
export async function check(task: Task): Promise<void> {
  checkImageOptions(task);
  checkDebugTag(task.call);
  levelOf(task.call.settings.compression, task.call.settings.level);
  for (const { client } of await connect(task.call)) await client.checkPush();
}

/** An image file's names are those of the image that is deployed. */
function checkDebugTag({ settings, imageFile, reporter }: Call): void {
  const deployed = [imageFile?.options.tag ?? []].flat().find((tag) => settings.tags.includes(tag));
  if (!settings.debug || deployed === undefined) return;
  reporter.warn(`--debug puts a shell into ${deployed}, the image file's own tag`, "Name another with --tag.");
}

export function run(task: Task): Promise<void> {
  return runTogether([task], task.call);
}

export async function runTogether(tasks: readonly [Task, ...Task[]], call: Call): Promise<void> {
  const destinations = await connect(call);
  let files = 0;
  for (const task of tasks) files += await upload(task, destinations);
  const taggings: Tagging[] = [];
  for (const { client, tags, images } of destinations) {
    const top = await completeImages(client, images, call.reporter);
    taggings.push(...tags.map((tag) => ({ client, tag, top })));
  }
  // Last, so that a push that fails leaves the tags where they were.
  await setTags(taggings);
  for (const { tags, images } of destinations) {
    const total = (key: "size" | "sent"): number => images.reduce((sum, image) => sum + image[key], 0);
    const had = total("size") - total("sent");
    if (had > 0) call.reporter.note(`the registry already had ${prettyBytes(had)} of the layers`);
    call.caller.wrote({ name: tags.join(", "), files, bytes: total("size") });
  }
  const references = taggings.map(({ tag, top }) => `${tag}@${top.digest}`);
  const first = { reference: references[0], digest: taggings[0]?.top.digest };
  call.list("push", references, references.length > 1 ? { ...first, references } : first);
}

/** Returns the number of files. */
async function upload(task: Task, destinations: readonly Destination[]): Promise<number> {
  const image = await startableImage(task);
  const packed = await image.pack({ lowMemory: true });
  const exported = await task.export.get();
  const sbom = exported.settings.sbom === false ? undefined : artifactOf(await exported.sbom(), packed.platform);
  for (const { client, images } of destinations)
    images.push({ ...(await uploadImage(image.job, packed, client, layerOptionsOf(task.call))), sbom });
  return packed.files;
}

function artifactOf(whole: object, { os, architecture, variant }: Platform): Artifact {
  const sbom: { metadata?: object } = JSON.stringify(whole).length > MAX_WHOLE_SBOM_BYTES ? abridged(whole) : whole;
  const platform = [os, architecture, variant].filter(Boolean).join("/");
  // All but the image's name, and the serial number that follows from it.
  const content = { ...sbom, serialNumber: undefined, metadata: { ...sbom.metadata, component: platform } };
  const title = `sbom-${platform.replaceAll("/", "-")}.cdx.json`;
  return { ...jsonBlob(SBOM_TYPE, sbom), title, platform, identity: fingerprint([content]) };
}

async function connect({ settings, workspace }: Call): Promise<Destination[]> {
  const tags = checkTags(settings.tags);
  if (tags.length === 0)
    throw usageError("push needs the image's name in a registry", "Pass it as --tag REGISTRY/REPOSITORY:VERSION.");
  const destinations = new Map<string, Destination>();
  for (const tag of tags) {
    const repository = repositoryOf(tag);
    const key = `${repository.registry}/${repository.path}`;
    const known = destinations.get(key);
    const client = known?.client ?? (await RegistryClient.open(repository, "push", workspace.registryOptions));
    destinations.set(key, { client, tags: [...(known?.tags ?? []), tag], images: [] });
  }
  return [...destinations.values()];
}

function layerOptionsOf({ settings, workspace: { home } }: Call): LayerOptions {
  const compression = settings.compression;
  const level = levelOf(settings.compression, settings.level);
  const cache = new DiskCache(home, "layers", MAX_CACHE_BYTES);
  const known: LayerOptions["known"] = {
    get: (digest) => cache.read<KnownLayer>([compression, level, digest]),
    set: (digest, layer) => cache.write([compression, level, digest], layer),
  };
  return { compression, level, known, temporaryFolder: home.have("tmp") };
}
