import type { TaskSuccess } from "../../shared/protocol/task.js";
import type { SourceLines } from "../bundler/source-lines.js";
import type { Observer } from "../scheduler/scheduling.js";
import type { AttemptEnded, RunEvent } from "./events.js";

/** Turns what the scheduler does into the run's events. */
export function taskEvents(
  emit: (event: RunEvent) => void,
  warn: (key: string, message: string) => void,
  lines: SourceLines,
): Observer {
  return {
    stageStarted: (stage, tasks, recovering) => emit({ type: "stage-started", stage, tasks, recovering }),
    stageEnded: (stage, succeeded) => emit({ type: "stage-ended", stage, succeeded }),
    attemptStarted: (attempt, speculative) => emit({ type: "attempt-started", attempt, speculative }),
    attemptEnded(attempt, verdict, reply) {
      const { metrics, printed, added } = reply;
      const failure = "failure" in reply ? reply.failure : undefined;
      emit({
        type: "attempt-ended",
        attempt,
        verdict,
        metrics: metrics && { ...metrics, durationMs: Math.round(metrics.durationMs * 100) / 100 },
        added: added?.length ? added : undefined,
        printed: printed?.length ? printed : undefined,
        failure: failure && { ...failure, stack: failure.stack && lines.clean(failure.stack) },
        output: "failure" in reply ? undefined : outputOf(reply),
      });
      if (verdict === "accepted") for (const { key, message } of reply.warnings ?? []) warn(key, message);
    },
  };
}

function outputOf({ output: { content, ends, rows } }: TaskSuccess): AttemptEnded["output"] {
  return { rows, bytes: ends.at(-1) ?? 0, location: typeof content === "string" ? content : undefined };
}
