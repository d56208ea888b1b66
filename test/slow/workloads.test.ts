import { afterAll, describe, expect, test } from "vitest";
import { useLimitedEngine, useThrowAwayRoot } from "../e2e/support/limited-engine";
import { ROUTES, run, WORKLOADS } from "../e2e/support/workloads";

/** The most that each route's median size may be, as a multiple of the floor. */
const LIMITS = { osprograms: 1.4, trace: 1.15 };
const routes = Object.keys(ROUTES);
const results = Object.fromEntries(routes.map((route) => [route, new Map()]));

function medianRatio(route) {
  const ratios = [...results[route]].map(([{ floor }, { size }]) => size / floor).sort((a, b) => a - b);
  return (ratios[(ratios.length - 1) >> 1] + ratios[ratios.length >> 1]) / 2;
}

function cell(route, workload) {
  const result = results[route].get(workload);
  if (result === undefined) return "";
  return result.works ? `${result.size} MB, ${(result.size / workload.floor).toFixed(2)} x` : "FAILS";
}

const engine = useLimitedEngine();

afterAll(() => {
  const working = (route) => [...results[route].values()].filter(({ works }) => works).length;
  const done = WORKLOADS.filter((one) => routes.some((route) => results[route].has(one)));
  const rows = [
    ["workload", "floor", ...routes],
    ...done.map((one) => [one.name, `${one.floor} MB`, ...routes.map((route) => cell(route, one))]),
    ["work", "", ...routes.map((route) => `${working(route)} of ${results[route].size}`)],
    ["median", "", ...routes.map((route) => `${medianRatio(route).toFixed(2)} x`)],
  ];
  console.log(rows.map((row) => row.map((text) => text.padEnd(20)).join("")).join("\n"));
});

describe.each([...new Set(WORKLOADS.map(({ file }) => file))])("%s", (file) => {
  const workloads = WORKLOADS.filter((one) => one.file === file);
  const packages = workloads.flatMap((one) => one.packages);
  const env = useThrowAwayRoot(engine, packages);

  describe.each(routes)("by %s", (route) => {
    test.each(workloads.map((one) => [one.name, one]))("%s works", async (_name, workload) => {
      const result = await run(route, workload, env);
      results[route].set(workload, result);
      expect(result.works, result.output).toBe(true);
    });
  });
});

test.each(routes)("the median size by %s is near the floor", (route) => {
  expect(medianRatio(route)).toBeLessThanOrEqual(LIMITS[route]);
});
