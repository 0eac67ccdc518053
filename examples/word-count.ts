import type { Context } from "fanfold";

/** The commonest words of a text, leaving out a few that are always common. */
export default async function (sc: Context, [input = "README.md"]: string[]) {
  const stopWords = sc.broadcast(new Set(["a", "an", "and", "in", "is", "of", "or", "the", "to"]));
  const lines = sc.longAccumulator("lines");
  const words = sc.longAccumulator("words");

  const top = await sc
    .textFile(input)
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

  return { lines: lines.value, words: words.value, top };
}
