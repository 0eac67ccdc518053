import { createHash } from "node:crypto";
import { promisify } from "node:util";
import { deflateRaw, deflateRawSync, inflateRaw } from "node:zlib";
import pMap from "p-map";
import type { Storage } from "./storage.js";
import { isS3, UnavailableError } from "./store.js";

/** Bytes that are stored once under their hash, for many containers to fetch. */
export interface StoredBlob {
  location: string;
  hash: string;
  /** As stored. */
  size: number;
  compressed: boolean;
}

const RANGE_BYTES = 8 * 1024 * 1024;
const READS_AT_ONCE = 16;
const SAMPLE_BYTES = 64 * 1024;

export const hashOf = (bytes: Uint8Array | string): string => createHash("sha256").update(bytes).digest("hex");

function compresses(bytes: Uint8Array): boolean {
  if (bytes.length < 4 * SAMPLE_BYTES) return false;
  const sample = bytes.subarray(bytes.length >> 1, (bytes.length >> 1) + SAMPLE_BYTES);
  return deflateRawSync(sample, { level: 1 }).length < SAMPLE_BYTES / 2;
}

export async function putBlob(storage: Storage, folder: string, bytes: Uint8Array, hash = hashOf(bytes)) {
  const location = `${folder}/${hash}`;
  const compressed = isS3(folder) && compresses(bytes);
  const stored = compressed ? await promisify(deflateRaw)(bytes, { level: 1 }) : bytes;
  await storage.write(location, stored);
  return { location, hash, size: stored.length, compressed } satisfies StoredBlob;
}

export async function getBlob(storage: Storage, { location, hash, size, compressed }: StoredBlob): Promise<Buffer> {
  const starts = Array.from({ length: Math.ceil(size / RANGE_BYTES) }, (_, i) => i * RANGE_BYTES);
  const ranges = await pMap(starts, (start) => storage.read(location, { start, end: start + RANGE_BYTES }), {
    concurrency: READS_AT_ONCE,
  });
  const stored = ranges.length === 1 ? (ranges[0] as Buffer) : Buffer.concat(ranges);
  const bytes = compressed ? await promisify(inflateRaw)(stored).catch(() => stored) : stored;
  if (hashOf(bytes) !== hash) throw new UnavailableError(`${location} is not what was stored there.`);
  return bytes;
}
