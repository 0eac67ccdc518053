import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import base from "../../vitest.config.js";

export default defineConfig({
  test: {
    ...base.test,
    include: ["test/simulation/*.check.ts"],
    testTimeout: 0,
    fileParallelism: false,
    maxConcurrency: availableParallelism(),
    reporters: "verbose",
  },
});
