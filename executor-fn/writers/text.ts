import { toJson } from "../../shared/json.js";
import type { Batches, InputOf } from "../operators/operator.js";
import { stagePart } from "./part.js";

export async function* writeText({ rows, args, task }: InputOf<"writeText">): Batches {
  async function* chunks(): AsyncGenerator<Uint8Array> {
    for await (const batch of rows()) {
      const lines = batch.map((row) => (typeof row === "string" ? row : toJson(row)));
      if (lines.length > 0) yield Buffer.from(`${lines.join("\n")}\n`);
    }
  }
  yield [await stagePart(task, chunks(), "", args.compression)];
}
