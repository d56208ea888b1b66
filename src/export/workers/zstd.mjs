// Plain JavaScript, since a thread loads its script from disk, bundled or not.
import { parentPort, workerData } from "node:worker_threads";
import { Zstd } from "@hpcc-js/wasm-zstd";

const zstd = await Zstd.load();
// The library copies its results through an array of numbers, which takes four times as long as compressing.
// Its version is pinned.
const heap = zstd._mainModule;
heap.heapToUint8Array = (allocation) => heap.heapView(allocation).slice();
zstd.reset();
zstd.setCompressionLevel(workerData.level);

parentPort.on("message", ({ block }) => {
  const bytes = block ? zstd.compressChunk(block) : zstd.compressEnd();
  parentPort.postMessage(bytes, [bytes.buffer]);
});
