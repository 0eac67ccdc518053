import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.Serializable;
import java.util.*;
import org.apache.spark.HashPartitioner;
import org.apache.spark.SparkConf;
import org.apache.spark.api.java.*;
import org.apache.spark.broadcast.Broadcast;
import org.apache.spark.util.LongAccumulator;
import scala.Tuple2;

/** The workloads on Spark's RDD API. The first argument names one. */
public class Jobs {
  public static void main(String[] args) throws Exception {
    try (JavaSparkContext sc = new JavaSparkContext(new SparkConf().setAppName(args[0]))) {
      long started = System.nanoTime();
      Object answer = switch (args[0]) {
        case "word-count" -> wordCount(sc, args[1]);
        case "csv" -> csv(sc, args[1]);
        case "sort" -> sort(sc, args[1], args[2], Integer.parseInt(args[3]));
        case "join" -> join(sc, args[1], args[2], Integer.parseInt(args[3]));
        case "pagerank" -> pageRank(sc, args[1], Integer.parseInt(args[2]));
        case "empty-tasks" -> emptyTasks(sc, Integer.parseInt(args[1]));
        default -> throw new IllegalArgumentException(args[0]);
      };
      Map<String, Object> result = new HashMap<>();
      result.put("seconds", (System.nanoTime() - started) / 1e9);
      result.put("answer", answer);
      System.out.println(new ObjectMapper().writeValueAsString(result));
    }
  }

  static class ByValue<K, V extends Comparable<V>> implements Comparator<Tuple2<K, V>>, Serializable {
    public int compare(Tuple2<K, V> a, Tuple2<K, V> b) {
      return a._2().compareTo(b._2());
    }
  }

  static Object wordCount(JavaSparkContext sc, String input) {
    Broadcast<HashSet<String>> stopWords =
        sc.broadcast(new HashSet<>(List.of("a", "an", "and", "in", "is", "of", "or", "the", "to")));
    LongAccumulator lines = sc.sc().longAccumulator("lines");
    LongAccumulator words = sc.sc().longAccumulator("words");

    List<Tuple2<String, Long>> top = sc.textFile(input)
        .flatMap(line -> {
          List<String> found = new ArrayList<>();
          for (String word : line.split(" ")) if (!word.isEmpty()) found.add(word);
          lines.add(1);
          words.add(found.size());
          return found.iterator();
        })
        .filter(word -> !stopWords.value().contains(word))
        .mapToPair(word -> new Tuple2<>(word, 1L))
        .reduceByKey(Long::sum)
        .top(10, new ByValue<>());
    return List.of(lines.value(), words.value(), top.stream().map(Tuple2::_2).toList(), top.get(0)._1());
  }

  /** The file has no quoted cells, so a split is enough. The header fails the filter. */
  static Object csv(JavaSparkContext sc, String input) {
    return sc.textFile(input)
        .map(line -> line.split(","))
        .filter(cells -> cells[4].equals("shipped") && Integer.parseInt(cells[5]) >= 3)
        .mapToPair(cells -> new Tuple2<>(cells[3], Long.parseLong(cells[5]) * Long.parseLong(cells[6])))
        .reduceByKey(Long::sum)
        .collectAsMap();
  }

  static Object sort(JavaSparkContext sc, String input, String output, int partitions) {
    sc.textFile(input, partitions).sortBy(line -> line.substring(0, 10), true, partitions).saveAsTextFile(output);
    return null;
  }

  static Object join(JavaSparkContext sc, String ordersFile, String customersFile, int partitions) {
    JavaPairRDD<Integer, Long> orders = sc.textFile(ordersFile).mapToPair(line -> {
      String[] cells = line.split(",");
      return new Tuple2<>(Integer.parseInt(cells[0]), Long.parseLong(cells[1]));
    });
    JavaPairRDD<Integer, String> customers = sc.textFile(customersFile).mapToPair(line -> {
      String[] cells = line.split(",");
      return new Tuple2<>(Integer.parseInt(cells[0]), cells[1]);
    });
    return orders.join(customers, partitions)
        .mapToPair(row -> new Tuple2<>(row._2()._2(), row._2()._1()))
        .reduceByKey(Long::sum)
        .collectAsMap();
  }

  /** Links and ranks share a partitioner, so a round shuffles only the contributions. */
  static Object pageRank(JavaSparkContext sc, String input, int partitions) {
    HashPartitioner partitioner = new HashPartitioner(partitions);
    JavaPairRDD<Integer, Iterable<Integer>> links = sc.textFile(input)
        .mapToPair(line -> {
          String[] cells = line.split(" ");
          return new Tuple2<>(Integer.parseInt(cells[0]), Integer.parseInt(cells[1]));
        })
        .groupByKey(partitioner)
        .cache();

    JavaPairRDD<Integer, Double> ranks = links.mapValues(targets -> 1.0);
    for (int round = 0; round < 10; round++) {
      ranks = links.join(ranks, partitioner)
          .values()
          .flatMapToPair(page -> {
            int count = ((Collection<Integer>) page._1()).size();
            List<Tuple2<Integer, Double>> shares = new ArrayList<>(count);
            for (Integer target : page._1()) shares.add(new Tuple2<>(target, page._2() / count));
            return shares.iterator();
          })
          .reduceByKey(partitioner, Double::sum)
          .mapValues(sum -> 0.15 + 0.85 * sum);
    }
    Map<Integer, Double> best = new HashMap<>();
    for (Tuple2<Integer, Double> page : ranks.top(20, new ByValue<>())) best.put(page._1(), page._2());
    return best;
  }

  static Object emptyTasks(JavaSparkContext sc, int tasks) {
    return sc.sc().range(0, tasks, 1, tasks).count();
  }
}
