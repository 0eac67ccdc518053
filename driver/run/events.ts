import type { Sink } from "../../shared/protocol/plan.js";
import type { Attempt, Failure, TaskMetrics, TaskReport } from "../../shared/protocol/task.js";
import type { Verdict } from "../scheduler/scheduling.js";

/** The version of the event log's format. */
export const LOG_FORMAT = 1;

export type RunStatus = "succeeded" | "failed" | "stopped";

/** Everything that happens in a run. Whatever shows a run is a view of these. */
export type RunEvent =
  | { type: "run-started"; format: number; runId: string; name: string; master: string }
  | { type: "run-renamed"; name: string }
  | { type: "run-ended"; status: RunStatus; error?: string | undefined }
  | { type: "action-started"; action: number; method: string; where: string }
  | { type: "action-ended"; action: number; error?: string | undefined }
  | StagePlanned
  | { type: "stage-started"; stage: number; tasks: number; recovering: boolean }
  | { type: "stage-ended"; stage: number; succeeded: boolean }
  | { type: "attempt-started"; attempt: Attempt; speculative: boolean }
  | AttemptEnded
  | { type: "broadcast-created"; handle: number; where: string; bytes: number }
  | { type: "broadcast-stored"; handle: number; bytes: number }
  | { type: "warning"; message: string };

/** An action depends on a stage. With no `tasks`, an earlier action has computed all that it needs. */
export interface StagePlanned {
  type: "stage-planned";
  action: number;
  stage: number;
  kind: Sink["kind"];
  method: string;
  where: string;
  steps: string[];
  parents: number[];
  partitions: number;
  tasks: number;
}

export interface AttemptEnded {
  type: "attempt-ended";
  attempt: Attempt;
  verdict: Verdict;
  failure?: Failure | undefined;
  metrics?: TaskMetrics | undefined;
  printed?: TaskReport["printed"] | undefined;
  /** `location` is left out for output that rode in the response. */
  output?: { rows: number; bytes: number; location?: string | undefined } | undefined;
}

/** `time` is in milliseconds since 1970. */
export type TimedEvent = RunEvent & { time: number };

export type Listener = (event: TimedEvent) => void;
