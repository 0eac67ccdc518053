/** Thrown for a record whose cells don't fit their columns. The reader adds the file and the position. */
export class CellError extends Error {
  constructor(
    message: string,
    /** The cell has two meanings, and an option must choose. */
    readonly isAmbiguous = false,
  ) {
    super(message);
  }
}
