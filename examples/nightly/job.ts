import type { Context } from "fanfold";

/** Counts the words of the texts under `input`, into a folder for each day under `output`. */
export default async function (sc: Context, [input, output]: string[]) {
  if (!input || !output) throw new Error("usage: job.ts INPUT OUTPUT");
  // The tick's time, not the clock's, so that a tick that is run again next week writes the same folder.
  const day = (sc.scheduledTime ?? new Date()).toISOString().slice(0, 10);
  const words = sc.longAccumulator("words");

  await sc
    .textFile(input)
    .flatMap((line) => line.toLowerCase().match(/\p{L}+/gu) ?? [])
    .map((word) => {
      words.add(1);
      return [word, 1];
    })
    .reduceByKey((a, b) => a + b, 4)
    .map(([word, count]) => `${word}\t${count}`)
    .saveAsTextFile(`${output}/${day}`, { mode: "overwrite" });

  return { day, words: words.value };
}
