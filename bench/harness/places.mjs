import { mkdirSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { build } from "esbuild";

export const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

const cache = resolve(process.env.FANFOLD_BENCH_DIR || inProject("bench/.cache"));
mkdirSync(cache, { recursive: true });

/** Where data, the peers' installation and results are kept between runs. */
export const inCache = (...path) => join(cache, ...path);

/** Makes a TypeScript file of the project runnable. The result lies where it can import the project's packages. */
export async function compiled(path) {
  const outfile = inProject(`bench/.cache/compiled/${path.replace(/\.ts$/, ".mjs")}`);
  const options = { bundle: true, format: "esm", platform: "node", packages: "external" };
  await build({ ...options, entryPoints: [inProject(path)], outfile });
  return { file: outfile, url: pathToFileURL(outfile).href };
}
