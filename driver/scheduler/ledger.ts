/** Decides which attempt of each partition counts. */
export class Ledger<Outcome> {
  readonly #settled = new Set<number>();
  readonly #entries: [partition: number, outcome: Outcome][] = [];

  /** The first success of a partition wins. Any later one read the same rows, and must leave no trace. */
  accept(partition: number, outcome: Outcome): boolean {
    if (this.#settled.has(partition)) return false;
    this.#settled.add(partition);
    this.#entries.push([partition, outcome]);
    return true;
  }

  has(partition: number): boolean {
    return this.#settled.has(partition);
  }

  /** How many partitions have an accepted attempt. */
  get size(): number {
    return this.#settled.size;
  }

  /** By partition, whatever the order they came in, so that what is built from them is the same in every run. */
  accepted(): Outcome[] {
    return this.#entries.toSorted(([a], [b]) => a - b).map(([, outcome]) => outcome);
  }
}
