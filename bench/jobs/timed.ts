import type { Context } from "fanfold";

/** A job that returns its answer with the time it took, which leaves out the start of the process. */
export function timed(job: (sc: Context, args: string[]) => Promise<unknown>) {
  return async (sc: Context, args: string[]) => {
    const started = performance.now();
    const answer = await job(sc, args);
    return { seconds: (performance.now() - started) / 1000, answer };
  };
}
