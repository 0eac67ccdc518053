import type { Context, RDD } from "fanfold";

const DAMPING = 0.85;

const SAMPLE_LINKS = ["home about", "home blog", "about home", "blog home", "blog about", "blog post", "archive post"];

/** Ranks pages, from lines of `SOURCE TARGET`. Arguments: the number of rounds, and a file of links. */
export default async function (sc: Context, [rounds = "10", input]: string[]) {
  const edges = (input ? sc.textFile(input) : sc.parallelize(SAMPLE_LINKS))
    .filter((line) => line.trim() !== "" && !line.startsWith("#"))
    .map((line) => line.trim().split(/\s+/, 2) as [string, string]);

  // Every page with its targets, if any. It is cached and lies by key, so no round reads or shuffles it again.
  const links = edges
    .flatMap(([source, target]): [string, string[]][] => [
      [source, [target]],
      [target, []],
    ])
    .aggregateByKey(new Set<string>(), addAll, addAll)
    .mapValues((targets) => [...targets])
    .cache();
  const pages = await links.count();

  let ranks: RDD<[string, number]> = links.mapValues(() => 1 / pages);
  for (let round = 0; round < Number(rounds); round++) {
    const received = links
      .join(ranks)
      .flatMap(([page, [targets, rank]]): [string, number][] => [
        [page, 0],
        ...targets.map((target): [string, number] => [target, (DAMPING * rank) / targets.length]),
      ])
      .reduceByKey((a, b) => a + b);
    // What followed no link, from a dead end too, goes to all pages alike. The next round reuses this shuffle.
    const share = (1 - (await received.values().sum())) / pages;
    ranks = received.mapValues((rank) => rank + share);
  }
  return ranks.top(10, ([, rank]) => rank);
}

function addAll(all: Set<string>, more: Iterable<string>): Set<string> {
  for (const item of more) all.add(item);
  return all;
}
