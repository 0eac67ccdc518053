// Checks of what a job passes to our methods. JavaScript jobs have no compiler to do it.
import { FanfoldError } from "../../shared/errors.js";
import { preview } from "../../shared/preview.js";
import type { Callback } from "../../shared/protocol/operators.js";
import type { CallSite } from "../planner/node.js";
import { locate } from "../run/job-errors.js";

export function badArgument(site: CallSite, what: string, wanted: string, value: unknown): FanfoldError {
  return locate(new FanfoldError(`${site.method}: ${what} must be ${wanted}, not ${preview(value)}.`), site);
}

export function callback(site: CallSite, f: unknown, what = "the callback"): Callback {
  if (typeof f === "function") return f as Callback;
  throw badArgument(site, what, "a function", f);
}

export function wholeNumber(site: CallSite, value: unknown, what: string, least: number): number {
  if (Number.isSafeInteger(value) && (value as number) >= least) return value as number;
  throw badArgument(site, what, `a whole number from ${least} up`, value);
}

export function partitionCount(site: CallSite, count: unknown): number {
  return wholeNumber(site, count, "the number of partitions", 1);
}

export function optionalPartitionCount(site: CallSite, count: unknown): number | undefined {
  return count === undefined ? undefined : partitionCount(site, count);
}
