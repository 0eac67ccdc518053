import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join, sep } from "node:path";
import { gunzipSync } from "node:zlib";
import { FanfoldError } from "../errors.js";
import type { CodeArchive } from "../protocol/loader.js";
import { hashOf } from "./blobs.js";

/** Writes texts under their relative paths. */
export async function writeFolder(folder: string, files: Record<string, string>): Promise<void> {
  await Promise.all(
    Object.entries(files).map(async ([name, text]) => {
      const path = join(folder, name);
      if (!path.startsWith(join(folder, sep))) throw new FanfoldError(`The file ${name} lies outside its archive.`);
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, text);
    }),
  );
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
  const json = gunzipSync(archive);
  await writeFolder(folder, JSON.parse(json.toString()));
  return json.length;
}
