/** Time and chance, as the scheduler sees them. A test gives it its own. */
export interface Clock {
  /** In milliseconds. */
  now(): number;
  /** Returns a function that cancels the call. */
  after(ms: number, call: () => void): () => void;
  random(): number;
}

const LONGEST_TIMER = 2 ** 31 - 1;

export const realClock: Clock = {
  now: () => performance.now(),
  after(ms, call) {
    const timer = setTimeout(call, Math.min(ms, LONGEST_TIMER));
    return () => clearTimeout(timer);
  },
  random: Math.random,
};
