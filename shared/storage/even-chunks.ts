/**
 * The same bytes in chunks of one size. Where the network or a stream cuts them would otherwise decide a task's batches,
 * and so the layout of its output, which must come out the same when it is lost and computed again.
 */
export async function* evenChunks(pieces: AsyncIterable<Uint8Array>, size: number): AsyncGenerator<Buffer> {
  let held: Buffer[] = [];
  let room = size;
  const joined = (): Buffer => (held.length === 1 ? (held[0] as Buffer) : Buffer.concat(held));
  for await (const piece of pieces) {
    for (let start = 0; start < piece.length; ) {
      const length = Math.min(room, piece.length - start);
      held.push(Buffer.from(piece.buffer, piece.byteOffset + start, length));
      start += length;
      room -= length;
      if (room > 0) continue;
      yield joined();
      held = [];
      room = size;
    }
  }
  if (held.length > 0) yield joined();
}
