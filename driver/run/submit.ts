import { messageOf, StoppedError } from "../../shared/errors.js";
import { drive, type SubmitResult } from "./drive.js";
import type { Listener } from "./events.js";
import { newRunId } from "./home.js";
import { logToFile } from "./log-file.js";
import { type SubmitOptions, settingsOf } from "./settings.js";

/** Shows what accepted tasks printed, and the run's warnings. */
const showOutput: Listener = (event) => {
  if (event.type === "warning") process.stderr.write(`warning: ${event.message}\n`);
  if (event.type !== "attempt-ended" || event.verdict !== "accepted") return;
  for (const [stream, text] of event.printed ?? []) (stream === 1 ? process.stdout : process.stderr).write(text);
};

/** Runs a job file from a program or a test, with this process as its driver. Rejects when the job fails. */
export async function submit(options: SubmitOptions): Promise<SubmitResult> {
  const stopping = new AbortController();
  const stop = (): void => {
    const cause = options.signal?.reason;
    stopping.abort(new StoppedError(`The run was stopped: ${messageOf(cause)}`, { cause }));
  };
  if (options?.signal?.aborted) stop();
  options?.signal?.addEventListener("abort", stop);
  try {
    return await submitHere(options, stopping.signal);
  } finally {
    options?.signal?.removeEventListener("abort", stop);
  }
}

/** As `submit`, but it rejects with the very reason of `signal`. */
export function submitHere(options: SubmitOptions, signal: AbortSignal): Promise<SubmitResult> {
  const settings = settingsOf(options);
  const runId = newRunId();
  const bundle = async () => (await import("../bundler/bundle.js")).bundleJob(options.job);
  return drive({ runId, settings, bundle, listeners: [logToFile(runId), showOutput], signal });
}
