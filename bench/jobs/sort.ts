import { timed } from "./timed.js";

export default timed(async (sc, [input = "", output = "", partitions]) => {
  await sc
    .textFile(input, Number(partitions))
    .sortBy((line) => line.slice(0, 10), true, Number(partitions))
    .saveAsTextFile(output);
  return null;
});
