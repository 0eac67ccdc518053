import { setImmediate as settled } from "node:timers/promises";
import type { Clock } from "../../driver/scheduler/clock.js";

/** Time that jumps to the next timer whenever the driver has nothing left to do. */
export class VirtualClock implements Clock {
  /** The latest first. */
  readonly #timers: { at: number; call(): void }[] = [];
  #now = 0;
  #seed = 20_261_221;

  now(): number {
    return this.#now;
  }

  after(ms: number, call: () => void): () => void {
    const timer = { at: this.#now + ms, call };
    let place = 0;
    for (let end = this.#timers.length; place < end; ) {
      const middle = (place + end) >> 1;
      if ((this.#timers[middle]?.at as number) > timer.at) place = middle + 1;
      else end = middle;
    }
    this.#timers.splice(place, 0, timer);
    return () => {
      const index = this.#timers.indexOf(timer);
      if (index >= 0) this.#timers.splice(index, 1);
    };
  }

  readonly random = (): number => {
    this.#seed = (this.#seed * 48_271) % 2_147_483_647;
    return this.#seed / 2_147_483_647;
  };

  /** Runs timers until `work` is done. */
  async run<T>(work: Promise<T>): Promise<T> {
    let isDone = false;
    const finish = (): void => {
      isDone = true;
    };
    work.then(finish, finish);
    for (await settled(); !isDone; await settled()) {
      const timer = this.#timers.pop();
      this.#now = timer?.at ?? this.#now;
      timer?.call();
    }
    return work;
  }
}
