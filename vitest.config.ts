import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    setupFiles: ["test/support/environment.ts"],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    // The built package runs as it is, as it would from node_modules.
    server: { deps: { external: [/\/dist\//] } },
  },
});
