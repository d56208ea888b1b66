import { ociPlatformOf } from "../../engine/architectures.js";
import type { ExportJob } from "../../export/job.js";
import { argumentsOf, type ContainerPlan } from "../container/container.js";
import type { ImageSettings, ProcessSettings } from "../container/process.js";
import { type LayerFiles, splitLayers } from "./layers.js";
import { defaultTag } from "./tag.js";

/** An image as plain data. No file has been read for it yet: `packImage` turns it into blobs. */
export interface Image {
  readonly tags: readonly string[];
  readonly platform: Platform;
  /** In RFC 3339 form. */
  readonly created: string;
  /** The `config` object of the OCI image configuration. */
  readonly config: Readonly<Record<string, unknown>>;
  /** The lowest first. */
  readonly layers: readonly LayerFiles[];
}

export type Platform = ReturnType<typeof ociPlatformOf>;

/** RFC 3339 ends with the year 9999. */
const LAST_SECOND = 253_402_300_799;

export function makeImage(job: ExportJob, plan: ContainerPlan, settings: ImageSettings): Image {
  const layers = splitLayers(plan.entries);
  if (argumentsOf(plan.process).length === 0) {
    job.reporter.note(
      "the image has no default command, since no one program stands out; --entrypoint or --cmd sets it",
    );
  }
  return {
    tags: settings.tags?.length ? settings.tags : [defaultTag(settings.name)],
    platform: ociPlatformOf(settings.arch),
    created: createdOf(job),
    config: configOf(plan.process),
    layers,
  };
}

function configOf(process: ProcessSettings): Image["config"] {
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
  };
}

/** The time of the newest file, not the current time, so that the same build gives the same bytes. */
function createdOf({ entries, sourceDateEpoch }: ExportJob): string {
  const newest = entries.reduce((time, { type, mtime }) => (type === "file" ? Math.max(time, mtime) : time), 0);
  return new Date(Math.min(sourceDateEpoch ?? newest, LAST_SECOND) * 1000).toISOString().replace(".000", "");
}
