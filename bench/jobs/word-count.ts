import { timed } from "./timed.js";

export default timed(async (sc, [input = "", partitions]) => {
  const stopWords = sc.broadcast(new Set(["a", "an", "and", "in", "is", "of", "or", "the", "to"]));
  const lines = sc.longAccumulator("lines");
  const words = sc.longAccumulator("words");

  const top = await sc
    .textFile(input, partitions ? Number(partitions) : {})
    .flatMap((line) => {
      const found = line.split(" ").filter((word) => word !== "");
      lines.add(1);
      words.add(found.length);
      return found;
    })
    .filter((word) => !stopWords.value.has(word))
    .map((word) => [word, 1])
    .reduceByKey((a, b) => a + b)
    .top(10, ([, count]) => count);

  return [lines.value, words.value, top.map(([, count]) => count), top[0]?.[0]];
});
