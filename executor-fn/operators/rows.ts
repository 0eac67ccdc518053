import { preview } from "../../shared/preview.js";
import type { Callback } from "../../shared/protocol/operators.js";
import { BATCH_ROWS, type Batches, isThenable, RowError } from "./operator.js";

/** An operator that looks at one row at a time. Neighbouring ones run in one loop. */
export interface RowStep {
  kind: "map" | "filter" | "flatMap";
  f: Callback;
  rdd: number;
}

/** Where a step has got to in the batch it was given. */
interface Cursor {
  rows: unknown[];
  next: number;
  /** A result of the callback that the synchronous loop can't deal with: a promise, or rows that come lazily. */
  held: unknown;
  /** The lazy rows of a flatMap that are being taken. */
  lazy: Iterator<unknown> | AsyncIterator<unknown> | undefined;
}

/** A flatMap hands its rows on when it has this many, so that one batch can't grow without bound. */
const FULL = 8 * BATCH_ROWS;

/** Runs batches through the steps, depth first, with a stack of its own: a lineage may be thousands of steps long. */
export async function* runSteps(open: () => Batches, steps: RowStep[]): Batches {
  const stack: Cursor[] = [];
  try {
    for await (const batch of open()) {
      stack.push({ rows: batch, next: 0, held: undefined, lazy: undefined });
      for (let cursor = stack.at(-1); cursor; cursor = stack.at(-1)) {
        if (cursor.next === cursor.rows.length && !cursor.lazy) {
          stack.pop();
          continue;
        }
        const step = steps[stack.length - 1] as RowStep;
        const out: unknown[] = [];
        if (cursor.lazy) await takeLazy(cursor, out);
        while (!cursor.lazy && advance(step, cursor, out)) {
          await settle(step, cursor, out);
          if (cursor.lazy) await takeLazy(cursor, out);
        }
        if (stack.length < steps.length) stack.push({ rows: out, next: 0, held: undefined, lazy: undefined });
        else if (out.length > 0) yield out;
      }
    }
  } finally {
    for (const { lazy } of stack) await lazy?.return?.();
  }
}

/** Goes on for as long as it needs no `await`. True when it stopped at a held result. */
function advance({ kind, f }: RowStep, cursor: Cursor, out: unknown[]): boolean {
  const { rows } = cursor;
  let i = cursor.next;
  let held: unknown = NOTHING;
  if (kind === "map") {
    while (i < rows.length && held === NOTHING) {
      const result = f(rows[i++]);
      if (isThenable(result)) held = result;
      else out.push(result);
    }
  } else if (kind === "filter") {
    while (i < rows.length && held === NOTHING) {
      const row = rows[i++];
      const keep = f(row);
      if (isThenable(keep)) held = keep;
      else if (keep) out.push(row);
    }
  } else {
    while (i < rows.length && held === NOTHING && out.length < FULL) {
      const results = f(rows[i++]);
      if (!Array.isArray(results) || results.length > FULL) held = results;
      else for (let j = 0; j < results.length; j++) out.push(results[j]);
    }
  }
  cursor.next = i;
  cursor.held = held;
  return held !== NOTHING;
}

const NOTHING = Symbol("nothing");

async function settle({ kind, rdd }: RowStep, cursor: Cursor, out: unknown[]): Promise<void> {
  const result = await cursor.held;
  if (kind === "map") out.push(result);
  else if (kind === "flatMap") cursor.lazy = iteratorOf(result, rdd);
  else if (result) out.push(cursor.rows[cursor.next - 1]);
}

async function takeLazy(cursor: Cursor, out: unknown[]): Promise<void> {
  const lazy = cursor.lazy as Iterator<unknown> | AsyncIterator<unknown>;
  while (out.length < FULL) {
    const next = lazy.next();
    const { done, value } = isThenable(next) ? await next : next;
    if (done) {
      cursor.lazy = undefined;
      return;
    }
    out.push(value);
  }
}

/** The rows that a callback returned, which may come one by one, and asynchronously. */
export function iteratorOf(rows: unknown, rdd: number): Iterator<unknown> | AsyncIterator<unknown> {
  const { [Symbol.asyncIterator]: later, [Symbol.iterator]: now } = Object(rows ?? 0);
  if (later ?? now) return (later ?? now).call(rows);
  throw new RowError(
    `The callback must return rows (an array or another iterable), but it returned ${preview(rows)}. Return [] for none.`,
    rdd,
  );
}
