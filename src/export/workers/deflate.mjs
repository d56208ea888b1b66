// Plain JavaScript, since a thread loads its script from disk, bundled or not.
import { parentPort, workerData } from "node:worker_threads";
import { Deflate, Z_SYNC_FLUSH } from "pako";

parentPort.on("message", ({ block, dictionary }) => {
  const deflate = new Deflate({ raw: true, level: workerData.level, ...(dictionary && { dictionary }) });
  const chunks = [];
  deflate.onData = (chunk) => chunks.push(chunk);
  if (!deflate.push(block, Z_SYNC_FLUSH)) throw new Error(`deflate failed: ${deflate.msg}`);
  parentPort.postMessage(Buffer.concat(chunks));
});
