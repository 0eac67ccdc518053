import type { Batches } from "./operator.js";

/** An operator whose module is evaluated by the first task that needs it. */
const lazily = <Input>(load: () => Promise<(input: Input) => Batches>) =>
  async function* (input: Input): Batches {
    yield* (await load())(input);
  };

/** The operators that read and write files. */
export const fileOperators = {
  readText: lazily(async () => (await import("../readers/text/read.js")).readText),
  readWholeText: lazily(async () => (await import("../readers/text/read.js")).readWholeText),
  readCsv: lazily(async () => (await import("../readers/csv/read.js")).readCsv),
  scanCsvQuotes: lazily(async () => (await import("../readers/csv/boundaries.js")).scanCsvQuotes),
  readJson: lazily(async () => (await import("../readers/json/read.js")).readJson),
  readParquet: lazily(async () => (await import("../readers/parquet/read.js")).readParquet),
  surveyRows: lazily(async () => (await import("../writers/survey.js")).surveyRows),
  writeText: lazily(async () => (await import("../writers/text.js")).writeText),
  writeJson: lazily(async () => (await import("../writers/text.js")).writeJson),
  writeCsv: lazily(async () => (await import("../writers/csv.js")).writeCsv),
  writeParquet: lazily(async () => (await import("../writers/parquet.js")).writeParquet),
};
