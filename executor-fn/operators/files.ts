import { scanCsvQuotes } from "../readers/csv/boundaries.js";
import { readCsv } from "../readers/csv/read.js";
import { readJson } from "../readers/json/read.js";
import { readText, readWholeText } from "../readers/text/read.js";
import { writeText } from "../writers/text.js";

/** The operators that read and write files. */
export const fileOperators = { readText, readWholeText, readCsv, scanCsvQuotes, readJson, writeText };
