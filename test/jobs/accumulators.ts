import assert from "node:assert/strict";
import { Accumulator, TaskContext } from "fanfold";
import { cases, upTo } from "./cases.js";

class Longest extends Accumulator<string, string> {
  word = "";
  isZero() {
    return this.word === "";
  }
  copy() {
    return Object.assign(new Longest(), this);
  }
  reset() {
    this.word = "";
  }
  add(word: string) {
    if (word.length > this.value.length) this.word = word;
  }
  addAll(words: string[]) {
    for (const word of words) this.add(word);
  }
  merge(other: Longest) {
    if (other.value === "poison") throw new Error("cannot merge poison");
    this.add(other.value);
  }
  get value() {
    return this.word;
  }
}

export default cases({
  "an accumulator's JSON is its value": async (sc) => {
    const [total, seen] = [sc.longAccumulator(), sc.collectionAccumulator()];
    await sc.range(1, 4, 1, 1).foreach((x) => [total.add(x), seen.add(x)]);
    assert.equal(JSON.stringify({ total, seen }), '{"total":6,"seen":[1,2,3]}');
  },
  "a long accumulator is exact past 2^53, and back below it": async (sc) => {
    const total = sc.longAccumulator();
    await sc.range(0, 6, 1, 2).foreach(() => total.add(2 ** 53 - 1));
    assert.equal(total.bigValue, 54043195528445946n);
    assert.throws(() => total.value, /bigValue/);
    await sc.parallelize([1]).foreach(() => total.add(-54043195528445940n));
    assert.deepEqual([total.value, total.count], [6, 7]);
  },
  "a fraction given to a long accumulator fails at once, with the job's line": async (sc) => {
    const total = sc.longAccumulator();
    const action = sc.parallelize([0.5], 1).foreach((x) => total.add(x));
    await assert.rejects(action, /after 1 attempt\.\n.*0\.5.*doubleAccumulator.*\n.*accumulators\.ts:\d+/);
  },
  "partitions are merged in order, whichever finishes first": async (sc) => {
    const [order, sum] = [sc.collectionAccumulator<number>(), sc.doubleAccumulator()];
    await sc.parallelize([1, 1e16, -1e16], 3).foreach(async (x) => {
      if (x === 1) await new Promise((done) => setTimeout(done, 150));
      order.add(x);
      sum.add(x);
    });
    assert.deepEqual([order.value, sum.value], [[1, 1e16, -1e16], 0]);
  },
  "a fold whose merge changes its first argument leaves the zero alone": async (sc) => {
    const zero: number[] = [];
    const all = sc.accumulator(zero, (a, b) => {
      a.push(...b);
      return a;
    });
    all.setValue([0]);
    await sc.parallelize(upTo(1, 4), 4).foreach((x) => all.add([x]));
    assert.deepEqual([all.value, zero], [[0, 1, 2, 3, 4], []]);
  },
  "a subclass may read its own value and offer methods of its own": async (sc) => {
    const longest = sc.register(new Longest());
    await sc.parallelize([["a", "abc"], ["ab"]], 2).foreach((words) => longest.addAll(words));
    assert.equal(longest.value, "abc");
  },
  "a task can read neither the value nor a field": async (sc) => {
    const [longest, total] = [sc.register(new Longest(), "longest"), sc.longAccumulator()];
    const one = sc.parallelize([1], 1);
    await assert.rejects(
      one.foreach(() => longest.value),
      /`value` of the accumulator "longest"/,
    );
    await assert.rejects(
      one.foreach(() => longest.word),
      /`word` of the accumulator "longest"/,
    );
    await assert.rejects(
      one.foreach(() => total.avg),
      /`avg` of an unnamed accumulator/,
    );
  },
  "a merge that throws fails the action, and no accumulator changes": async (sc) => {
    const [total, longest] = [sc.longAccumulator(), sc.register(new Longest())];
    const action = sc.parallelize(["ab", "poison"], 2).foreach((word) => {
      total.add(1);
      longest.add(word);
    });
    await assert.rejects(action, /cannot merge poison/);
    assert.deepEqual([total.value, longest.value], [0, ""]);
  },
  "registering twice is an error": (sc) => {
    assert.throws(() => sc.register(sc.longAccumulator()), /already registered/);
  },
  "attempts that throw or die add nothing": async (sc) => {
    const total = sc.longAccumulator();
    await sc.parallelize(upTo(1, 100), 2).foreach((x) => {
      total.add(x);
      const { attemptNumber } = TaskContext.get();
      if (x === 50 && attemptNumber === 0) process.exit(3);
      if (x === 100 && attemptNumber < 3) throw new Error("not yet");
    });
    assert.equal(total.value, 5050);
  },
  "actions that run at once share a shuffle, and count it once": async (sc) => {
    const seen = sc.longAccumulator();
    const counts = sc
      .range(0, 12, 1, 3)
      .map((x) => {
        seen.add(1);
        return [x % 4, 1];
      })
      .reduceByKey((a, b) => a + b);
    assert.deepEqual(await Promise.all([counts.count(), counts.count(), counts.top(1)]), [4, 4, [[3, 3]]]);
    assert.equal(seen.value, 12);
  },
  "take computes no more rows than it needs": async (sc) => {
    const seen = sc.longAccumulator();
    const rows = sc.range(0, 5000, 1, 2).map((x) => {
      seen.add(1);
      return x;
    });
    assert.deepEqual([await rows.take(3), seen.value], [[0, 1, 2], 3]);
  },
});
