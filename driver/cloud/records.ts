import type { RunStatus } from "../run/events.js";
import type { Documents, Versioned } from "./documents.js";

/** `lost`: its driver was killed, or never started. `skipped`: a tick that did not run; `error` says why. */
export type CloudStatus = RunStatus | "queued" | "running" | "skipped" | "lost";

/** A run whose driver is in Lambda. Times are in milliseconds since 1970. */
export interface CloudRun {
  runId: string;
  name: string;
  status: CloudStatus;
  submittedAt: number;
  startedAt?: number;
  endedAt?: number;
  /** Why it did not succeed. */
  error?: string | undefined;
  /** For a scheduled job's run: the tick, in ISO 8601. */
  scheduledTime?: string;
  /** The function that drives it. */
  driver: string;
  /** A live driver keeps moving this on. A run that is still open after it is lost. */
  aliveUntil: number;
  /** Tells apart two drivers that got the same event. */
  owner?: string;
}

/** How long a driver may be silent. Under a minute, so that Lambda's first retry finds a killed driver lost. */
export const LEASE_MS = 45_000;

export const isOpen = ({ status }: CloudRun): boolean => status === "queued" || status === "running";

/** The record of a run, with `lost` for the status of one whose driver has been silent for too long. */
export async function readRecord(documents: Documents, runId: string): Promise<Versioned<CloudRun> | undefined> {
  const found = await documents.read<CloudRun>(`runs/${runId}`);
  if (!found || !isOpen(found.value) || documents.now() <= found.value.aliveUntil) return found;
  const { status, driver, aliveUntil } = found.value;
  const error =
    status === "queued"
      ? `Lambda never started the driver, ${driver}. Check the account's concurrency with \`fanfold doctor\`.`
      : `The driver stopped reporting: it was killed, or could not reach S3. See the log of the function ${driver}.`;
  return { ...found, value: { ...found.value, status: "lost", endedAt: aliveUntil, error } };
}

/** See {@link Documents.swap}. */
export const swapRecord = (documents: Documents, run: CloudRun, over?: string): Promise<string | undefined> =>
  documents.swap(`runs/${run.runId}`, run, over);
