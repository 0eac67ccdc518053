import { inspect } from "node:util";
import type { Context } from "fanfold";

/** A job that runs each case, with a folder of its own to write to, and returns how each failed, or null. */
export function cases(all: Record<string, (sc: Context, folder: string) => unknown>) {
  const job = async (sc: Context, [folder]: string[]) => {
    const failures = {};
    for (const [i, [name, check]] of Object.entries(all).entries()) {
      try {
        await check(sc, `${folder}/${i}`);
        failures[name] = null;
      } catch (error) {
        failures[name] = inspect(error);
      }
    }
    return failures;
  };
  return Object.assign(job, { names: Object.keys(all) });
}

/** The integers from `first` to `last`, both included. */
export const upTo = (first: number, last: number) => Array.from({ length: last - first + 1 }, (_, i) => first + i);

/** For rows whose order is not promised. */
export const inAnyOrder = <T>(rows: Iterable<T>) =>
  [...rows].sort((a, b) => (inspect(a, { depth: 9 }) < inspect(b, { depth: 9 }) ? -1 : 1));
