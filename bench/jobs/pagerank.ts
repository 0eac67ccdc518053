import { timed } from "./timed.js";

export default timed(async (sc, [input = "", partitions]) => {
  const links = sc
    .textFile(input)
    .map((line) => {
      const [from, to] = line.split(" ");
      return [Number(from), Number(to)];
    })
    .groupByKey(Number(partitions))
    .cache();

  let ranks = links.mapValues(() => 1);
  for (let round = 0; round < 10; round++) {
    ranks = links
      .join(ranks, Number(partitions))
      .flatMap(([, [targets, rank]]) => targets.map((target): [number, number] => [target, rank / targets.length]))
      .reduceByKey((a, b) => a + b, Number(partitions))
      .mapValues((sum) => 0.15 + 0.85 * sum);
  }
  return Object.fromEntries(await ranks.top(20, ([, rank]) => rank));
});
