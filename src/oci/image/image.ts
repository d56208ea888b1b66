import { ociPlatformOf } from "../../engine/architectures.js";
import type { ExportJob } from "../../export/job.js";
import { during } from "../../reporter.js";
import { allEntriesOf, argumentsOf, type ContainerPlan, planContainer } from "../container/container.js";
import type { ImageSettings, ProcessSettings } from "../container/process.js";
import { jsonBlob, layerBlob, MEDIA_TYPES } from "./blobs.js";
import { type LayerFiles, splitLayers } from "./layers.js";
import { manifestOf, type PackedImage, type PackedLayer } from "./manifest.js";
import { defaultTag } from "./tag.js";

/** RFC 3339 ends with the year 9999. */
const LAST_SECOND = 253_402_300_799;
const MAX_KEPT_BYTES = 24 * 1024 * 1024;

/** An export as an image. Its layers are read once, so whoever takes it gets the same bytes, or else an error. */
export class Image {
  #layers?: Promise<PackedLayer[]>;

  constructor(
    readonly job: ExportJob,
    readonly settings: ImageSettings,
  ) {}

  get tags(): readonly string[] {
    return this.settings.tags?.length ? this.settings.tags : [defaultTag(this.settings.name)];
  }

  /** As it is shipped. */
  async pack(options?: { lowMemory: boolean }): Promise<PackedImage> {
    const plan = await planContainer(this.job, this.settings);
    if (argumentsOf(plan.process).length === 0) {
      this.job.reporter.note(
        "the image has no default command, since no one program stands out; --entrypoint or --cmd sets it",
      );
    }
    return this.packWith(plan, options);
  }

  /** With another command or other labels. The plan's files are always the same. */
  async packWith(plan: ContainerPlan, options?: { lowMemory: boolean }): Promise<PackedImage> {
    const { job } = this;
    const { entries, debugLayer, process } = plan;
    this.#layers ??= during(job.reporter, "reading the image's layers", async (step) => {
      const layers: PackedLayer[] = [];
      const rules = { sourceDateEpoch: job.sourceDateEpoch, isFromImage: this.settings.isFromImage };
      const split = splitLayers(entries, rules);
      if (debugLayer.length > 0) split.push({ title: "debugging tools", entries: debugLayer });
      const kept = layersToKeep(split);
      for (const layer of split) {
        const reading = { ...options, keep: kept.has(layer) };
        layers.push({ ...(await layerBlob({ ...job, entries: layer.entries }, step, reading)), ...layer });
      }
      return layers;
    });
    const layers = await this.#layers;
    const platform = ociPlatformOf(this.settings.arch);
    const created = createdOf(job);
    const config = jsonBlob(MEDIA_TYPES.config, {
      created,
      ...platform,
      config: configOf(process),
      rootfs: { type: "layers", diff_ids: layers.map(({ digest }) => digest) },
      history: layers.map(({ title }) => ({ created, created_by: `mkhere: ${title}` })),
    });
    const { annotations } = process;
    const manifest = manifestOf(config, layers, annotations);
    return { platform, manifest, config, layers, annotations, files: allEntriesOf(plan).length };
  }
}

/** Those that stay in memory, and so are read only once. The upper ones come first, since they are sent most often. */
function layersToKeep(layers: readonly LayerFiles[]): Set<LayerFiles> {
  const kept = new Set<LayerFiles>();
  let room = MAX_KEPT_BYTES;
  for (const layer of layers.toReversed()) {
    const bytes = layer.entries.reduce((sum, { size }) => sum + size + 1024, 0);
    if (bytes > room) continue;
    room -= bytes;
    kept.add(layer);
  }
  return kept;
}

function configOf(process: ProcessSettings): object {
  const setOf = (keys: readonly string[]) =>
    keys.length === 0 ? undefined : Object.fromEntries(keys.map((key) => [key, {}]));
  return {
    User: process.user,
    ExposedPorts: setOf(process.ports),
    Env: process.env,
    Entrypoint: process.entrypoint,
    Cmd: process.cmd,
    Volumes: setOf(process.volumes),
    WorkingDir: process.workdir,
    Labels: process.labels,
    StopSignal: process.stopSignal,
    Healthcheck: process.healthcheck,
  };
}

/** The time of the newest file, not the current time, so that the same build gives the same bytes. */
function createdOf({ entries, sourceDateEpoch }: ExportJob): string {
  const newest = entries.reduce((time, { type, mtime }) => (type === "file" ? Math.max(time, mtime) : time), 0);
  return new Date(Math.min(sourceDateEpoch ?? newest, LAST_SECOND) * 1000).toISOString().replace(".000", "");
}
