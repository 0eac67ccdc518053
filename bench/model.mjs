// Prints the model of large jobs on Lambda. docs/performance.md gives its assumptions.
import { compiled, inProject } from "./harness/places.mjs";

process.chdir(inProject(""));
await import((await compiled("bench/scale/model.ts")).url);
