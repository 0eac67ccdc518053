import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { BlockList } from "node:net";
import { cases } from "./cases.js";
import { rates } from "./lib/rates.js";

/** As in a date library, its fields' names put the day before the month and the year. */
class Day {
  readonly day: number;
  readonly month: number;
  readonly year: number;
  constructor(text: string) {
    [this.year, this.month, this.day] = text.split("-").map(Number);
  }
  valueOf() {
    return Date.UTC(this.year, this.month - 1, this.day);
  }
}
class Point {
  constructor(
    readonly x: number,
    readonly y: number,
  ) {}
}
class Version extends Point {
  compareTo(other: Version) {
    return this.y - other.y;
  }
}
class Money {
  readonly #cents: bigint;
  constructor(cents: bigint) {
    this.#cents = cents;
  }
  get cents() {
    return this.#cents;
  }
}
class Price extends Money {
  toJSON() {
    return this.cents;
  }
}
class Tally {
  constructor(readonly start: number) {
    // biome-ignore lint/correctness/noConstructorReturn: such a class is the subject
    return new Proxy(this, { get: (own, key) => own[key] ?? (key === "unseen" ? own.start : undefined) });
  }
}

const one = (sc) => sc.range(0, 1, 1, 1);

export default cases({
  "instances are ordered by the number that valueOf gives": async (sc) => {
    const days = sc.parallelize(["2025-01-02", "2024-12-31", "2025-02-01", "2023-06-15"], 2);
    const key = (text: string) => new Day(text);
    assert.deepEqual(await days.sortBy(key).collect(), ["2023-06-15", "2024-12-31", "2025-01-02", "2025-02-01"]);
    assert.deepEqual([await days.min(key), await days.max(key)], ["2023-06-15", "2025-02-01"]);
  },
  "the job's own records are ordered by their fields, and other instances are refused by name": async (sc) => {
    const numbers = sc.parallelize([9, 10, 2], 1);
    assert.deepEqual(await numbers.top(3, (n) => new Point(n, -n)), [10, 9, 2]);
    await assert.rejects(
      numbers.max((n) => new Version(n, -n)),
      /Cannot order by a Version/,
    );
    await assert.rejects(
      numbers.max((n) => new Money(BigInt(n))),
      /Cannot order by a Money/,
    );
    await assert.rejects(
      numbers.max(() => new BlockList()),
      /Cannot order by a BlockList/,
    );
  },
  "a forgotten await in a row fails a save": async (sc, folder) => {
    const rows = one(sc).map((id) => ({ id, country: Promise.resolve("NO") }));
    const refusal = /`country` is a Promise.*\n.*await/;
    await assert.rejects(rows.saveAsJsonFile(`${folder}/json`), refusal);
    await assert.rejects(rows.saveAsTextFile(`${folder}/text`), refusal);
    await assert.rejects(rows.saveAsCsvFile(`${folder}/csv`, { columns: ["id", "country"] }), refusal);
  },
  "private state is saved through toJSON, and refused without it": async (sc, folder) => {
    sc.registerCodec(Money, { encode: (money) => money.cents, decode: (cents) => new Money(cents) });
    const rows = sc.parallelize([{ total: new Money(5n) }], 1);
    for (const save of ["saveAsJsonFile", "saveAsCsvFile", "saveAsParquetFile"]) {
      await assert.rejects(rows[save](`${folder}/${save}`), /`total` \w+ a Money with private.*\n.*toJSON/);
    }
    await assert.rejects(rows.map(({ total }) => total).saveAsCsvFile(`${folder}/bare`), /a Money with private/);
    await one(sc)
      .map(() => ({ total: new Price(5n), note: Object("boxed") }))
      .saveAsCsvFile(`${folder}/kept`, { columns: ["total", "note"] });
    assert.equal(readFileSync(`${folder}/kept/part-00000.csv`, "utf8"), "total,note\n5,boxed\n");
  },
  "a broadcast in a row fails a save": async (sc, folder) => {
    const shared = sc.broadcast(1);
    await assert.rejects(
      one(sc)
        .map(() => ({ shared }))
        .saveAsJsonFile(folder),
      /`shared` is a broadcast.*\n.*\.value/,
    );
  },
  "a Proxy is refused as a capture, a broadcast and a row": async (sc) => {
    const settings = { rate: new Proxy({ EUR: 2 }, {}) };
    await assert.rejects(
      one(sc)
        .map(() => settings.rate.EUR)
        .count(),
      /`settings.rate`, a Proxy/,
    );
    assert.throws(() => sc.broadcast([new Proxy([], {})]), /at `\[0\]`, a Proxy/);
    await assert.rejects(
      one(sc)
        .map(() => new Proxy({ a: 1 }, {}))
        .collect(),
      /A row is a Proxy/,
    );
    await assert.rejects(
      one(sc)
        .map(() => ({ list: new Proxy([1], {}) }))
        .collect(),
      /at `list`, a Proxy/,
    );
  },
  "a Proxy keeps its traps when it is imported, or has a codec": async (sc) => {
    sc.registerCodec(Tally, { encode: (tally) => tally.start, decode: (start) => new Tally(start) });
    const tally = new Tally(7);
    assert.deepEqual(
      await one(sc)
        .map(() => [rates.EUR, rates.USD, tally.unseen])
        .first(),
      [2, 1, 7],
    );
  },
  "a change to a broadcast's array or object is explained": async (sc) => {
    const shared = sc.broadcast({ list: [2, 1], n: 1 });
    for (const change of [(v) => v.list.push(3), (v) => v.list.sort(), (v) => v.list.pop(), (v) => v.n++]) {
      await assert.rejects(
        one(sc).foreach(() => change(shared.value)),
        /TypeError: Cannot.*\n.*broadcast value is read-only/,
      );
    }
    const isUnexplained = ({ message }) => message.includes("TypeError") && !message.includes("broadcast");
    await assert.rejects(
      one(sc).foreach(() => shared.value.missing.n),
      isUnexplained,
    );
    await assert.rejects(
      one(sc).foreach(() => Object.freeze([]).push(1)),
      isUnexplained,
    );
  },
});
