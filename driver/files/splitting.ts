import type { FilePiece } from "../../shared/protocol/files.js";
import type { InputFile } from "./listing.js";

const LARGEST_SPLIT = 64 * 2 ** 20;
const SMALLEST_SPLIT = 2 ** 20;

/** Cuts large files into byte ranges and packs small ones together. Gives the pieces of each partition, in order. */
export function splitFiles(
  files: InputFile[],
  wanted: { partitions: number | undefined; splitBytes: number | undefined },
  parallelism: number,
): FilePiece[][] {
  const total = files.reduce((sum, file) => sum + file.size, 0);
  const usual = Math.min(LARGEST_SPLIT, Math.max(SMALLEST_SPLIT, Math.ceil(total / parallelism)));
  const asked = wanted.partitions ? Math.max(1, Math.floor(total / wanted.partitions)) : usual;
  const size = wanted.splitBytes ?? Math.min(LARGEST_SPLIT, asked);

  const partitions: FilePiece[][] = [];
  let room = 0;
  for (const file of files) {
    for (let start = 0; start < file.size; start += size) {
      const end = Math.min(file.size, start + size);
      if (end - start > room) {
        partitions.push([]);
        room = size;
      }
      partitions.at(-1)?.push({ ...file, start, end });
      room -= end - start;
    }
  }
  return partitions;
}
