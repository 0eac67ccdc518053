import { scanCsvQuotes } from "../readers/csv/boundaries.js";
import { readCsv } from "../readers/csv/read.js";
import { readJson } from "../readers/json/read.js";
import { readText, readWholeText } from "../readers/text/read.js";
import { writeCsv } from "../writers/csv.js";
import { surveyRows } from "../writers/survey.js";
import { writeJson, writeText } from "../writers/text.js";
import type { Batches, InputOf } from "./operator.js";

/** The operators that read and write files. Parquet's libraries are loaded by the first task that needs them. */
export const fileOperators = {
  readText,
  readWholeText,
  readCsv,
  scanCsvQuotes,
  readJson,
  async *readParquet(input: InputOf<"readParquet">): Batches {
    yield* (await import("../readers/parquet/read.js")).readParquet(input);
  },
  surveyRows,
  writeText,
  writeJson,
  writeCsv,
  async *writeParquet(input: InputOf<"writeParquet">): Batches {
    yield* (await import("../writers/parquet.js")).writeParquet(input);
  },
};
