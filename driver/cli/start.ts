#!/usr/bin/env node
import { fileURLToPath } from "node:url";
import { CompiledScripts } from "../../shared/compiled-scripts.js";

const built = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

const scripts = new CompiledScripts(built("compiled"));
process.on("exit", (status) => status === 0 && process.argv[2] === "submit" && scripts.keep());
await scripts.run<typeof import("./main.js")>(built("commands.cjs"), ["esbuild"]).main();
