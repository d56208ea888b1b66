import { mkdirSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { readFromHost } from "../../src/fileset/host-files.js";
import { scratch } from "../export/support/jobs.js";
import { debian, LIB, library, setUp } from "./support/fixtures.js";

vi.mock("../../src/fileset/host-files.js", { spy: true });

test("added data is opened only once, and a library that takes its place brings its needs", async () => {
  const [top, addon] = [scratch(), library(["libz.so.1"])];
  for (const folder of ["pages", "addons"]) mkdirSync(join(top, folder));
  writeFileSync(join(top, "pages/index"), "<html>");
  const path = join(top, "addons/addon");
  writeFileSync(path, Buffer.alloc(addon.length));
  utimesSync(path, 1000, 1000);

  // Files that have only just changed are not remembered.
  vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 3_600_000 });
  onTestFinished(() => vi.useRealTimers());
  const kept = new Map();
  const plainData = { read: (key) => kept.get(key), write: (key, value) => kept.set(key, value) };
  const root = debian({ [`${LIB}/libz.so.1`]: library() });
  const exported = async () => {
    readFromHost.mockClear();
    const entries = await setUp(root, { add: [top], plainData }).archive([{ kind: "os", files: new Map() }], {
      oslib: true,
    });
    const opened = new Set(readFromHost.mock.calls.map(([file]) => file.slice(top.length + 1)));
    return { opened: [...opened].sort(), hasLibrary: entries.has(`${LIB}/libz.so.1`) };
  };
  expect(await exported()).toEqual({ opened: ["addons/addon", "pages/index"], hasLibrary: false });
  expect(await exported()).toEqual({ opened: [], hasLibrary: false });

  const before = statSync(path).ctimeMs;
  while (statSync(path).ctimeMs === before) {
    await setTimeout(10);
    writeFileSync(path, addon);
    utimesSync(path, 1000, 1000);
  }
  expect(await exported()).toEqual({ opened: ["addons/addon"], hasLibrary: true });
  expect(await exported()).toEqual({ opened: ["addons/addon"], hasLibrary: true });
});
