import type { Context } from "fanfold";

/** Reads, caches, shuffles, sorts and saves, with every built-in kind of accumulator. */
export default async function (sc: Context, [input, output]: string[]) {
  const stopWords = sc.broadcast(new Set(["w0", "w1"]));
  const lines = sc.longAccumulator("lines");
  const words = sc.longAccumulator("words", { once: true });
  const harmonic = sc.doubleAccumulator("harmonic");
  const marks = sc.collectionAccumulator<string>("marks");
  const most = sc.accumulator(0, Math.max, "most");

  const all = sc
    .textFile(input, 6)
    .map((line) => {
      lines.add(1);
      harmonic.add(1 / line.length);
      if (line.startsWith("w7 ")) marks.add(line);
      return line.split(" ");
    })
    .cache()
    .flatMap((line) => {
      words.add(line.length);
      return line.filter((word) => !stopWords.value.has(word));
    });
  const counts = all.map((word): [string, number] => [word, 1]).reduceByKey((a, b) => a + b, 4);
  const [kept, top] = await Promise.all([all.count(), counts.top(3, ([word, count]) => [count, word])]);
  await counts
    .map(([word, count]) => {
      most.add(count);
      return `${word} ${count}`;
    })
    .sortBy((line) => line, true, 3)
    .saveAsTextFile(output, { mode: "overwrite" });
  return { kept, top };
}
