/**
 * What the driver and the deployed loader agree on. Changing any of it needs a new version, and a deploy.
 */
export const LOADER_VERSION = 1;

export const DEFAULT_FUNCTION = "fanfold-executor";

/** The executor function's environment. */
export const BUCKET_VARIABLE = "FANFOLD_BUCKET";
export const VERSION_VARIABLE = "FANFOLD_LOADER_VERSION";

/** Folders of the bucket. Executors read both, and write only to scratch. */
export const CODE_PREFIX = "code";
export const SCRATCH_PREFIX = "scratch";

export type ArchiveIndex = [name: string, bytes: number][];

/** An object in the function's bucket. Gzipped, it holds an {@link ArchiveIndex} as a line of JSON, then the files. */
export interface CodeArchive {
  key: string;
  /** SHA-256 of the stored bytes, in hex. */
  hash: string;
}

export interface LoaderEvent {
  version: number;
  /** Holds {@link RUNTIME_ENTRY}. */
  runtime: CodeArchive;
  job: CodeArchive;
  /** In base64. */
  payload: string;
}

/** A payload in base64, or why the loader could not run the task. */
export type LoaderResult = { payload: string } | { error: string; retryable: boolean };

/** The CommonJS file of the runtime's archive that exports `handle`, a {@link Handler}. */
export const RUNTIME_ENTRY = "handler.cjs";

export type Handler = (payload: Uint8Array, host: Host) => Promise<Uint8Array>;

/** What a container offers the task runtime. */
export interface Host {
  /** Where the job's archive was unpacked. */
  jobFolder: string;
  /** The container's own disk. */
  tempFolder: string;
  memoryMb: number;
  /** The S3 requests that the loader sent for this invocation, by operation, for the run's cost. */
  requests?: Record<string, number> | undefined;
}
