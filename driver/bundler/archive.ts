import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import type { ArchiveIndex } from "../../shared/protocol/loader.js";
import { hashOf } from "../../shared/storage/blobs.js";
import type { BundleFiles } from "./bundle.js";

/** The built task runtime. The build puts it beside the driver. */
export const RUNTIME_FOLDER = fileURLToPath(new URL("executor", import.meta.url));

/** Code in the form that the loader unpacks. */
export interface Archive {
  bytes: Uint8Array;
  hash: string;
}

export function archive(files: BundleFiles): Archive {
  const index: ArchiveIndex = Object.entries(files).map(([name, text]) => [name, Buffer.byteLength(text)]);
  const parts = [`${JSON.stringify(index)}\n`, ...Object.values(files)].map((text) => Buffer.from(text));
  const bytes = gzipSync(Buffer.concat(parts), { level: 3 });
  return { bytes, hash: hashOf(bytes) };
}

/** The texts of the files of a folder that has no folders in it. */
export async function readFolder(folder: string): Promise<BundleFiles> {
  const names = (await readdir(folder)).sort();
  const texts = await Promise.all(names.map((name) => readFile(join(folder, name), "utf8")));
  return Object.fromEntries(names.map((name, i) => [name, texts[i] as string]));
}

export const runtimeFiles = (): Promise<BundleFiles> => readFolder(RUNTIME_FOLDER);
