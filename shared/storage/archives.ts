import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { gunzipSync } from "node:zlib";
import { FanfoldError } from "../errors.js";
import type { CodeArchive } from "../protocol/loader.js";
import { hashOf } from "./blobs.js";

/** Writes texts under their relative paths. Synchronous, which is quicker for many small files in a cold start. */
export function writeFolder(folder: string, files: Record<string, string>): void {
  const made = new Set<string>();
  for (const [name, text] of Object.entries(files)) {
    const path = join(folder, name);
    if (!path.startsWith(join(folder, sep))) throw new FanfoldError(`The file ${name} lies outside its archive.`);
    if (!made.has(dirname(path))) mkdirSync(dirname(path), { recursive: true });
    made.add(dirname(path));
    writeFileSync(path, text);
  }
}

/** Fetches code, checks its hash, and writes it to `folder`. Returns about how many bytes it takes there. */
export async function unpackArchive(
  storage: { read(location: string): Promise<Uint8Array> },
  bucket: string,
  { key, hash }: CodeArchive,
  folder: string,
): Promise<number> {
  const location = `s3://${bucket}/${key}`;
  const archive = await storage.read(location);
  if (hashOf(archive) !== hash) {
    throw new FanfoldError(`The code at ${location} is not what the driver stored, so it was not run.`);
  }
  const json = gunzipSync(archive, { chunkSize: 2 ** 21 });
  writeFolder(folder, JSON.parse(json.toString()));
  return json.length;
}
