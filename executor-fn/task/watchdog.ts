import { Worker } from "node:worker_threads";

/** The driver gives up first, so that it sees a time-out and not a dead container. */
const GRACE_MS = 500;

const WATCH = `
  let timer;
  require("node:worker_threads").parentPort.on("message", (ms) => {
    clearTimeout(timer);
    if (ms) timer = setTimeout(() => process.kill(process.pid, "SIGKILL"), ms);
  });
`;

let watchdog: Worker | undefined;

/** Ends the container if `work` takes too long. Only another thread can, when the task spins. */
export async function withDeadline<T>(ms: number | undefined, work: () => Promise<T>): Promise<T> {
  if (ms === undefined) return work();
  if (!watchdog) {
    watchdog = new Worker(WATCH, { eval: true, execArgv: [] });
    watchdog.unref();
  }
  watchdog.postMessage(ms + GRACE_MS);
  try {
    return await work();
  } finally {
    watchdog.postMessage(0);
  }
}
