// The jobs that the simulation runs. Each returns its results, with its accumulators' values along the way.
import type { Context } from "fanfold";

const tap =
  <T>(effect: (row: T) => void) =>
  (row: T) => {
    effect(row);
    return row;
  };

const scenarios: Record<string, (sc: Context) => Promise<unknown>> = {
  async narrow(sc) {
    const [order, sum] = [sc.collectionAccumulator<number>(), sc.doubleAccumulator()];
    const text = sc.accumulator("", (a, b) => a + b);
    // This sum is 2 in partition order, and another number in most others.
    const rows = await sc
      .parallelize([1, 1e16, -1e16, 0.5, 1.5], 5)
      .map((x) => {
        order.add(x);
        sum.add(x);
        text.add(`<${Math.sign(x)}>`);
        return x * 2;
      })
      .collect();
    return [rows, order.value, sum.value, text.value];
  },

  async twoShuffles(sc) {
    const seen = sc.collectionAccumulator<string>();
    const rows = await sc
      .range(0, 12, 1, 3)
      .map((x): [number, number] => [x % 4, x])
      .map(tap(([, x]) => x % 4 === 0 && seen.add(`map ${x}`)))
      .reduceByKey((a, b) => a + b, 2)
      .map(([key, sum]): [number, number] => [key % 2, sum])
      .map(tap(() => seen.add("reduce")))
      .reduceByKey((a, b) => a + b, 2)
      .collect();
    return [rows.sort(), seen.value];
  },

  async cacheAndOnce(sc) {
    const [cached, once, again] = [
      sc.longAccumulator(),
      sc.longAccumulator("once", { once: true }),
      sc.longAccumulator(),
    ];
    const base = sc.range(1, 10, 1, 3).map(tap(() => cached.add(1)));
    const rows = base.cache().map((x) => {
      once.add(x);
      again.add(1);
      return x;
    });
    const totals = () => [cached.value, once.value, again.value];
    return [await rows.first(), totals(), await rows.coalesce(2).count(), totals(), await rows.count(), totals()];
  },

  async actionsAtOnce(sc) {
    const [left, right, joined] = [sc.longAccumulator(), sc.longAccumulator(), sc.longAccumulator("j", { once: true })];
    const pairs = (total: typeof left) =>
      sc
        .range(0, 4, 1, 2)
        .map(tap(() => total.add(1)))
        .map((x): [number, number] => [x, x]);
    const slow = pairs(left);
    const quick = pairs(right).partitionBy(2).mapValues(String).cache();
    const both = slow.join(quick, 2).map(tap(() => joined.add(1)));
    // Each action must find all that it depends on counted, whichever action computed it.
    const results = await Promise.all([
      both.count().then((n) => [n, left.value, right.value, joined.value]),
      quick.count().then((n) => [n, right.value]),
      both.count().then((n) => [n, left.value, right.value, joined.value]),
    ]);
    return [results, left.value, right.value, joined.value];
  },

  async failsForGood(sc) {
    const [before, after] = [sc.longAccumulator(), sc.longAccumulator()];
    const shuffled = sc
      .range(0, 6, 1, 2)
      .map(tap(() => before.add(1)))
      .repartition(3);
    const failure = await shuffled.foreach((x) => after.add(x === 4 ? 0.5 : 1)).catch((error) => error.name);
    const totals = [before.value, after.value];
    await shuffled.foreach(() => after.add(1));
    return [failure, totals, before.value, after.value];
  },

  async sorted(sc) {
    const seen = sc.longAccumulator();
    const rows = sc.parallelize([5, 3, 6, 1, 4, 2], 2).map(tap(() => seen.add(1)));
    return [await rows.sortBy((x) => x, true, 2).collect(), seen.value];
  },

  wide: (sc) => sc.range(0, 500, 1, 500).count(),
};

export default (sc: Context, [name]: string[]) => scenarios[name](sc);
