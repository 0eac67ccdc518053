import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/package/*.check.ts"],
    setupFiles: ["test/support/environment.ts"],
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
});
