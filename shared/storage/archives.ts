import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";
import { gunzipSync } from "node:zlib";
import { FanfoldError } from "../errors.js";
import type { ArchiveIndex, CodeArchive } from "../protocol/loader.js";
import { hashOf } from "./blobs.js";

/** Writes files under their relative paths. Synchronous, which is quicker for many small files in a cold start. */
export function writeFolder(folder: string, files: Record<string, string | Uint8Array>): void {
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
  const bytes = gunzipSync(archive, { chunkSize: 2 ** 21 });
  let end = bytes.indexOf("\n") + 1;
  const files: Record<string, Uint8Array> = {};
  for (const [name, size] of JSON.parse(bytes.toString("utf8", 0, end)) as ArchiveIndex) {
    files[name] = bytes.subarray(end, end + size);
    end += size;
  }
  writeFolder(folder, files);
  return bytes.length;
}
