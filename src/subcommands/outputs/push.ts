import prettyBytes from "pretty-bytes";
import type { Call } from "../../call/call.js";
import { fingerprint } from "../../digest.js";
import { levelOf } from "../../export/compress/levels.js";
import { usageError } from "../../failure.js";
import { DiskCache } from "../../home/disk-cache.js";
import { packageVersion } from "../../installation.js";
import { planContainer } from "../../oci/container/container.js";
import { type Descriptor, jsonBlob } from "../../oci/image/blobs.js";
import { makeImage } from "../../oci/image/image.js";
import { checkTag, repositoryOf, versionOf } from "../../oci/image/tag.js";
import type { LayerOptions } from "../../oci/push/layers.js";
import { publish, uploadImage } from "../../oci/push/push.js";
import { RegistryClient } from "../../registry/client.js";
import type { Task } from "../subcommand.js";
import { withWholeExport } from "../whole-export.js";
import { checkImageOptions, containerExportOf } from "./container-export.js";
import { makeSbom } from "./sbom.js";

const MAX_CACHE_BYTES = 4e6;
const SBOM_TYPE = "application/vnd.cyclonedx+json";

/** Asks the registry now, so that a wrong name or login does not show only after a long build. */
export async function check(task: Task): Promise<void> {
  checkImageOptions(task);
  levelOf(task.call.settings.compression, task.call.settings.level);
  await (await connect(task.call)).checkPush();
}

export function run(task: Task): Promise<void> {
  return runTogether([task], task.call);
}

export async function runTogether(tasks: readonly [Task, ...Task[]], call: Call): Promise<void> {
  const [tag, client] = [tagOf(call), await connect(call)];
  const images: Awaited<ReturnType<typeof upload>>[] = [];
  for (const task of tasks) images.push(await upload(task, client));
  const digest = await publish(client, images, versionOf(tag), call.reporter);
  const total = (key: "files" | "size" | "sent") => images.reduce((sum, image) => sum + image[key], 0);
  const had = total("size") - total("sent");
  if (had > 0) call.reporter.note(`the registry already had ${prettyBytes(had)} of the layers`);
  call.caller.wrote({ name: tag, files: total("files"), bytes: total("size") });
  call.list("push", [`${tag}@${digest}`], { reference: `${tag}@${digest}`, digest });
}

function upload(task: Task, client: RegistryClient) {
  return withWholeExport(task, async (whole) => {
    const { job, image } = await containerExportOf(task, whole);
    const plan = await planContainer(job, image);
    const sbom = jsonBlob(SBOM_TYPE, await makeSbom(task, whole));
    const uploaded = await uploadImage(job, makeImage(job, plan, image), client, layerOptionsOf(task.call));
    return { ...uploaded, sbom, files: plan.entries.length };
  });
}

function tagOf({
  settings: {
    tags: [tag],
  },
}: Call): string {
  if (tag !== undefined) return checkTag(tag);
  throw usageError("push needs the image's name in a registry", "Pass it as --tag REGISTRY/REPOSITORY:VERSION.");
}

function connect(call: Call): Promise<RegistryClient> {
  const { settings, reporter, caller } = call;
  return RegistryClient.open(repositoryOf(tagOf(call)), "push", {
    host: call.workspace.host,
    insecure: settings.insecureRegistry,
    timeoutSeconds: settings.timeoutSeconds,
    reporter,
    signal: caller.signal,
  });
}

function layerOptionsOf({ settings, workspace: { home } }: Call): LayerOptions {
  const [compression, level] = [settings.compression, levelOf(settings.compression, settings.level)];
  // The version stands for the record's format and for the compressor.
  const keyOf = (digest: string) => fingerprint([packageVersion(), compression, level, digest]);
  const cache = new DiskCache(home, "layers", MAX_CACHE_BYTES);
  const known: LayerOptions["known"] = {
    get: (digest) => cache.read<Descriptor>(keyOf(digest)),
    set: (digest, compressed) => cache.write(keyOf(digest), compressed),
  };
  return { compression, level, known, temporaryFolder: home.have("tmp") };
}
