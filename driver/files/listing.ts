import { stat } from "node:fs/promises";
import { resolve } from "node:path";
import pMap from "p-map";
import { FanfoldError } from "../../shared/errors.js";
import { preview } from "../../shared/preview.js";
import { hashOf } from "../../shared/storage/blobs.js";
import type { Storage } from "../../shared/storage/storage.js";
import { type Entry, isS3 } from "../../shared/storage/store.js";
import type { Run } from "../run/run.js";

/** A file, folder or glob, local or `s3://`, or a list of them. */
export type Paths = string | readonly string[];

/** An input file, at a location that containers can read. */
export interface InputFile extends Entry {
  /** The file as the job knows it. */
  path: string;
}

/** An absolute location, without a closing slash. */
export function locationOf(path: string): string {
  if (isS3(path)) return path.replace(/(?<!\/)\/+$/, "");
  if (!/^[a-z][a-z0-9+]+:\/\//i.test(path)) return resolve(path);
  throw new FanfoldError(`${path} is neither a local path nor an s3:// location.`);
}

export async function listAll(storage: Storage, prefix: string): Promise<Entry[]> {
  const entries: Entry[] = [];
  for await (const entry of storage.list(prefix)) entries.push(entry);
  return entries.sort((a, b) => (a.location < b.location ? -1 : 1));
}

/** The files that the paths name, in order. Local ones are uploaded when containers can't read them where they are. */
export async function listInputs(paths: Paths, run: Run): Promise<InputFile[]> {
  const all: readonly unknown[] = Array.isArray(paths) ? paths : [paths];
  const files: Entry[][] = [];
  for (const path of all) {
    if (typeof path !== "string" || path === "") {
      throw new FanfoldError(`An input must be the path of a file, a folder or a glob, not ${preview(path)}.`);
    }
    files.push(await expand(path, run.storage));
  }
  for (const { location } of files.flat()) run.inputs.add(location);
  return pMap(files.flat(), (file) => reachable(file, run), { concurrency: 16, signal: run.signal });
}

/** As in Spark, names that start with `_` or `.` are not data. */
const isHidden = (relativePath: string): boolean => /(^|\/)[_.]/.test(relativePath);

async function expand(path: string, storage: Storage): Promise<Entry[]> {
  const location = locationOf(path);
  const file = path.endsWith("/") ? undefined : await storage.stat(location);
  if (file) return [file];
  const inFolder = await listAll(storage, `${location}/`);
  const isFolder =
    inFolder.length > 0 || (!isS3(location) && (await stat(location).catch(() => undefined))?.isDirectory());
  if (isFolder) return inFolder.filter((entry) => !isHidden(entry.location.slice(location.length)));

  const firstWildcard = location.indexOf(/[*?[{].*/s.exec(path)?.[0].replace(/\/+$/, "") ?? "\0");
  if (firstWildcard < 0) throw new FanfoldError(`The input ${location} does not exist. Check the path.`);
  const base = location.slice(0, location.lastIndexOf("/", firstWildcard) + 1);
  const { default: picomatch } = await import("picomatch");
  const pattern = location.slice(base.length);
  const matches = picomatch([pattern, `${pattern}/**`]);
  const found = (await listAll(storage, location.slice(0, firstWildcard))).filter((entry) => {
    const relativePath = entry.location.slice(base.length);
    return !isHidden(relativePath) && matches(relativePath);
  });
  if (found.length === 0) throw new FanfoldError(`No file matches the input ${location}. Check the pattern.`);
  return found;
}

async function reachable(file: Entry, { backend, storage, scratch }: Run): Promise<InputFile> {
  if (!backend.isRemote || isS3(file.location)) return { ...file, path: file.location };
  const location = `${scratch}/inputs/${hashOf(`${file.location} ${file.version}`)}`;
  let uploaded = await storage.stat(location);
  if (!uploaded) await storage.copy(file, location);
  uploaded ??= (await storage.stat(location)) as Entry;
  return { ...uploaded, path: file.location };
}
