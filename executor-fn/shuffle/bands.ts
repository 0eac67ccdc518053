// A band is the blocks of neighbouring reducers, as a map task writes them for a merge level. Each block that isn't empty
// is a header (its place in the band, and its size), its bytes, and the CRC-32 of both. So the driver keeps one offset
// for a band, and a merge task can tell which map's output is damaged without decoding a row.
import { crc32 } from "node:zlib";
import { CorruptBlockError } from "../../shared/codec/frames.js";

/** Numbered blocks of bytes, wherever they are held. */
export interface Blocks {
  sizes(): number[];
  chunks(index: number): Iterable<Uint8Array>;
}

const PLACE = 4;
const SIZE = 6;
const CHECKSUM = 4;

/** The same bytes, as one block for each band of `width`. */
export function inBands(blocks: Blocks, width: number): Blocks {
  const sizes = blocks.sizes();
  const sizesIn = (band: number): number[] => sizes.slice(band * width, (band + 1) * width);
  return {
    sizes: () =>
      Array.from({ length: Math.ceil(sizes.length / width) }, (_, band) =>
        sizesIn(band).reduce((sum, size) => sum + (size && PLACE + SIZE + size + CHECKSUM), 0),
      ),
    *chunks(band) {
      for (const [place, size] of sizesIn(band).entries()) {
        if (size === 0) continue;
        const header = Buffer.allocUnsafe(PLACE + SIZE);
        header.writeUIntLE(size, header.writeUInt32LE(place), SIZE);
        yield header;
        let checksum = crc32(header);
        for (const chunk of blocks.chunks(band * width + place)) {
          checksum = crc32(chunk, checksum);
          yield chunk;
        }
        const trailer = Buffer.allocUnsafe(CHECKSUM);
        trailer.writeUInt32LE(checksum);
        yield trailer;
      }
    },
  };
}

/** Takes a band apart, however its bytes arrive. What it has handed on counts only once `end` has returned. */
export class BandReader {
  readonly #header = Buffer.alloc(PLACE + SIZE);
  readonly #trailer = Buffer.alloc(CHECKSUM);
  #part: "header" | "bytes" | "trailer" = "header";
  #leftOfPart = PLACE + SIZE;
  #checksum = 0;

  constructor(
    private left: number,
    private readonly width: number,
    private readonly take: (place: number, bytes: Uint8Array) => void,
  ) {}

  push(chunk: Uint8Array): void {
    this.left -= chunk.length;
    for (let at = 0; at < chunk.length; ) {
      const piece = chunk.subarray(at, at + this.#leftOfPart);
      if (this.#part !== "trailer") this.#checksum = crc32(piece, this.#checksum);
      if (this.#part === "bytes") this.take(this.#header.readUInt32LE(), piece);
      else {
        const field = this.#part === "header" ? this.#header : this.#trailer;
        field.set(piece, field.length - this.#leftOfPart);
      }
      at += piece.length;
      this.#leftOfPart -= piece.length;
      if (this.#leftOfPart === 0) this.#nextPart();
    }
  }

  #nextPart(): void {
    if (this.#part === "header") {
      this.#part = "bytes";
      this.#leftOfPart = this.#header.readUIntLE(PLACE, SIZE);
      if (this.#leftOfPart === 0 || this.#header.readUInt32LE() >= this.width)
        throw new CorruptBlockError("it is damaged");
    } else if (this.#part === "bytes") {
      this.#part = "trailer";
      this.#leftOfPart = CHECKSUM;
    } else {
      if (this.#trailer.readUInt32LE() !== this.#checksum) throw new CorruptBlockError("its checksum is wrong");
      this.#part = "header";
      this.#leftOfPart = PLACE + SIZE;
      this.#checksum = 0;
    }
  }

  end(): void {
    if (this.left !== 0 || this.#part !== "header" || this.#leftOfPart !== PLACE + SIZE)
      throw new CorruptBlockError("it is cut short");
  }
}
