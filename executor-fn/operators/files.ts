import { readText } from "../readers/text.js";
import { writeText } from "../writers/text.js";

/** The operators that read and write files. */
export const fileOperators = { readText, writeText };
