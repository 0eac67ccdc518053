// Builds dist/. With --types it also writes the declarations.
import { execFileSync } from "node:child_process";
import { rmSync } from "node:fs";
import { build } from "esbuild";

const common = { bundle: true, format: "esm", platform: "node", target: "node20.19", logLevel: "warning" };

/** For code that runs in a container, where nothing is installed. Chunks keep the SDK unread until it is needed. */
const selfContained = {
  ...common,
  splitting: true,
  minifyWhitespace: true,
  minifySyntax: true,
  mainFields: ["module", "main"],
  outExtension: { ".js": ".mjs" },
  banner: {
    js: 'import{createRequire as __createRequire}from"node:module";const require=__createRequire(import.meta.url);',
  },
};

rmSync("dist", { recursive: true, force: true });
await Promise.all([
  build({
    ...common,
    entryPoints: { index: "driver/index.ts", cli: "driver/cli/main.ts", app: "infra/app.ts" },
    outdir: "dist",
    splitting: true,
    packages: "external",
  }),
  build({
    ...selfContained,
    entryPoints: ["executor-fn/handler.ts", "executor-fn/local-container.ts"],
    outdir: "dist/executor",
  }),
  build({ ...selfContained, entryPoints: ["executor-fn/loader/index.ts"], outdir: "dist/loader" }),
]);
if (process.argv.includes("--types")) {
  execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "-p", "tsconfig.build.json"], {
    stdio: "inherit",
  });
}
