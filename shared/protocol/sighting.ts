import type { TaskWarning } from "./task.js";

/**
 * Something that should be alike throughout an input, of which each task sees only a part. It travels among the task's
 * warnings, and becomes one when the driver has two with one `key` and different values.
 */
export interface Sighting extends TaskWarning {
  value: string;
  /** A clause that says what was seen. The warning is the two clauses, then `message`. */
  seen: string;
}

export const isSighting = (warning: TaskWarning): warning is Sighting => "seen" in warning;
