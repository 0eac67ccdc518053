"""The workloads on PySpark's RDD API. The first argument names one."""

import json
import sys
import time
from operator import add, itemgetter

from pyspark import SparkContext


def word_count(sc, path):
    stop_words = sc.broadcast({"a", "an", "and", "in", "is", "of", "or", "the", "to"})
    lines = sc.accumulator(0)
    words = sc.accumulator(0)

    def split(line):
        found = [word for word in line.split(" ") if word]
        lines.add(1)
        words.add(len(found))
        return found

    top = (
        sc.textFile(path)
        .flatMap(split)
        .filter(lambda word: word not in stop_words.value)
        .map(lambda word: (word, 1))
        .reduceByKey(add)
        .top(10, key=itemgetter(1))
    )
    return [lines.value, words.value, [count for _, count in top], top[0][0]]


def csv(sc, path):
    # The file has no quoted cells, so a split is enough. The header fails the filter.
    return (
        sc.textFile(path)
        .map(lambda line: line.split(","))
        .filter(lambda cells: cells[4] == "shipped" and int(cells[5]) >= 3)
        .map(lambda cells: (cells[3], int(cells[5]) * int(cells[6])))
        .reduceByKey(add)
        .collectAsMap()
    )


def sort(sc, path, output, partitions):
    sc.textFile(path, int(partitions)).sortBy(lambda line: line[:10], True, int(partitions)).saveAsTextFile(output)


def join(sc, orders_path, customers_path, partitions):
    def order(line):
        customer, cents = line.split(",")
        return int(customer), int(cents)

    def customer(line):
        number, region = line.split(",")
        return int(number), region

    return (
        sc.textFile(orders_path)
        .map(order)
        .join(sc.textFile(customers_path).map(customer), int(partitions))
        .map(lambda row: (row[1][1], row[1][0]))
        .reduceByKey(add)
        .collectAsMap()
    )


def pagerank(sc, path, partitions):
    def link(line):
        source, target = line.split(" ")
        return int(source), int(target)

    def shares(row):
        targets, rank = row[1]
        share = rank / len(targets)
        return [(target, share) for target in targets]

    partitions = int(partitions)
    links = sc.textFile(path).map(link).groupByKey(partitions).mapValues(list).cache()
    ranks = links.mapValues(lambda _: 1.0)
    for _ in range(10):
        sums = links.join(ranks, partitions).flatMap(shares).reduceByKey(add, partitions)
        ranks = sums.mapValues(lambda total: 0.15 + 0.85 * total)
    return dict(ranks.top(20, key=itemgetter(1)))


def trivial(sc):
    return sc.parallelize([1, 2, 3, 4], 2).map(lambda n: n * 2).reduce(add)


def broadcast(sc, entries, tasks):
    entries, tasks = int(entries), int(tasks)
    table = sc.broadcast({f"key-{i}": i for i in range(entries)})
    return sc.range(0, tasks * 1000, 1, tasks).map(lambda n: table.value[f"key-{n * 7919 % entries}"]).reduce(add)


if __name__ == "__main__":
    name, *args = sys.argv[1:]
    with SparkContext(appName=name) as context:
        started = time.perf_counter()
        answer = globals()[name.replace("-", "_")](context, *args)
        print(json.dumps({"seconds": time.perf_counter() - started, "answer": answer}))
