import { appendFileSync, mkdirSync } from "node:fs";
import { join } from "node:path";
import type { Listener } from "./events.js";
import { fanfoldHome } from "./home.js";

const FLUSH_MS = 200;

/** Appends a run's events to its log under FANFOLD_HOME, one JSON object a line. */
export function logToFile(runId: string): Listener {
  const folder = join(fanfoldHome(), "runs");
  let pending = "";
  let timer: NodeJS.Timeout | undefined;
  const flush = (): void => {
    clearTimeout(timer);
    timer = undefined;
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      appendFileSync(join(folder, `${runId}.jsonl`), pending);
      pending = "";
    } catch {
      // A full disk must not fail a run for its history's sake. The next flush tries again.
    }
  };
  return (event) => {
    pending += `${JSON.stringify(event)}\n`;
    if (event.type === "run-started" || event.type === "run-ended") flush();
    else timer ??= setTimeout(flush, FLUSH_MS).unref();
  };
}
