import type { Batches, InputOf } from "../../operators/operator.js";
import { readTextFiles } from "../pieces.js";

export function readText(input: InputOf<"readText">): Batches {
  return readTextFiles(input, async function* (file) {
    for await (const block of file.blocks()) yield block.split();
  });
}

export function readWholeText(input: InputOf<"readWholeText">): Batches {
  return readTextFiles(input, async function* (file) {
    const tooLong = (): Error => file.tooLong(0, "wholeTextFiles takes each file as one record.");
    if (file.piece.size > file.maxRecordBytes && file.isSplittable) throw tooLong();
    const texts: string[] = [];
    for await (const { text, bytes, offset } of file.blocks()) {
      if (offset + bytes.length > file.maxRecordBytes) throw tooLong();
      texts.push(text);
    }
    yield [[file.path, texts.join("")]];
  });
}
