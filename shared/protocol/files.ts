import type { Entry } from "../storage/store.js";

/** A byte range of an input file. A record belongs to the piece in which it starts. */
export interface FilePiece extends Entry {
  /** The file as the job knows it. `location` differs when a local file was uploaded. */
  path: string;
  start: number;
  end: number;
}

/** A part that a task wrote into scratch space. The driver moves those of accepted attempts into place. */
export interface StagedFile {
  location: string;
  size: number;
  /** Its name in the output: `part-00000`. */
  name: string;
}

/** The operators that read and write files. A writer's one row is a {@link StagedFile}. */
export interface FileOperators {
  readText: { data: FilePiece[] };
  writeText: { args: { compression: "gzip" | undefined } };
}
