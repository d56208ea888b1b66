import { createHash, randomBytes } from "node:crypto";
import { execa } from "execa";
import { haveBaseImage } from "../../../src/container/image/base-image";
import { Workspace } from "../../../src/home/workspace";
import { SILENT } from "../../../src/reporter";
import { environment, scratch, writeFiles } from "./mkhere";

const TYPE = "application/vnd.oci.image";

/**
 * An OCI layout with one image, `base`, for each of these OCI architectures. Each has one file and no programs.
 * The containerd store loads it as `localhost/several`.
 */
export async function layoutFor(architectures, label) {
  const folder = writeFiles(scratch("layout"), { "oci-layout": '{"imageLayoutVersion":"1.0.0"}' });
  const blob = (type, value) => {
    const bytes = Buffer.isBuffer(value) ? value : Buffer.from(JSON.stringify(value));
    const hex = createHash("sha256").update(bytes).digest("hex");
    writeFiles(folder, { [`blobs/sha256/${hex}`]: bytes });
    return { mediaType: `${TYPE}.${type}`, digest: `sha256:${hex}`, size: bytes.length };
  };
  const document = (type, fields) => blob(type, { schemaVersion: 2, mediaType: `${TYPE}.${type}`, ...fields });
  const manifests = [];
  for (const architecture of architectures) {
    const cwd = writeFiles(scratch("layer"), { file: randomBytes(8) });
    const { stdout } = await execa("tar", ["-c", "file"], { cwd, encoding: "buffer" });
    const layer = blob("layer.v1.tar", Buffer.from(stdout));
    const platform = { os: "linux", architecture };
    const rootfs = { type: "layers", diff_ids: [layer.digest] };
    const config = blob("config.v1+json", {
      ...platform,
      rootfs,
      history: [{ created_by: "test" }],
      config: { Labels: { test: label } },
    });
    manifests.push({ ...document("manifest.v1+json", { config, layers: [layer] }), platform });
  }
  const annotations = {
    "org.opencontainers.image.ref.name": "base",
    "io.containerd.image.name": "localhost/several:latest",
  };
  const index = { schemaVersion: 2, manifests: [{ ...document("index.v1+json", { manifests }), annotations }] };
  return writeFiles(folder, { "index.json": JSON.stringify(index) });
}

/** Runs `work` with the engine, and a function that gives the id of the base that mkhere takes for an architecture. */
export async function withBases(image, { pull, env }, work) {
  const settings = { home: scratch("home"), pull, variables: environment(env) };
  const workspace = new Workspace(settings, SILENT, new AbortController().signal);
  const engine = await workspace.engine();
  const baseFor = (arch) => haveBaseImage(workspace, engine, { suite: "trixie", image, arch });
  return work(baseFor, engine).finally(() => workspace.close());
}
