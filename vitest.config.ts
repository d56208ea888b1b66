import { defineConfig } from "vitest/config";

const minutes = 60_000;
const withEngine = {
  globalSetup: "test/e2e/support/setup.ts",
  setupFiles: "test/e2e/support/setup-home.ts",
  testTimeout: 10 * minutes,
  hookTimeout: 10 * minutes,
};

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      {
        test: {
          name: "unit",
          include: ["test/**/*.test.ts"],
          exclude: ["test/e2e/**", "test/slow/**"],
          testTimeout: 2 * minutes,
          hookTimeout: 2 * minutes,
        },
      },
      { test: { name: "e2e", include: ["test/e2e/**/*.test.ts"], ...withEngine } },
      { test: { name: "slow", include: ["test/slow/**/*.test.ts"], ...withEngine, testTimeout: 120 * minutes } },
    ],
  },
});
