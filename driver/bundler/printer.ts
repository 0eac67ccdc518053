import { decode, encode, type SourceMapSegment } from "@jridgewell/sourcemap-codec";
import type { Span } from "./syntax.js";

/** Replaces a span of the source. `print` may call `copy` for parts of the span, which applies the patches inside. */
export interface Patch<Context> extends Span {
  /** Of patches with one span, the lowest is outermost. */
  depth: number;
  print(copy: (start?: number, end?: number) => void, context: Context): void;
}

/** Writes patched copies of a file's code, with a source map that leads through the file's own to the original. */
export class Printer<Context> {
  readonly #code: string;
  /** The file's own map, by offset in `#code`. */
  readonly #origins: [offset: number, line: number, column: number][] = [];
  readonly #patches: Patch<Context>[] = [];
  #sorted = true;
  readonly #pieces: string[] = [];
  readonly #lines: SourceMapSegment[][] = [[]];
  #column = 0;

  constructor(code: string, mappings: string) {
    this.#code = code;
    let lineStart = 0;
    for (const segments of decode(mappings)) {
      for (const [column, , line = 0, originalColumn = 0] of segments) {
        this.#origins.push([lineStart + column, line, originalColumn]);
      }
      lineStart = code.indexOf("\n", lineStart) + 1;
    }
  }

  /** The line of the original, from 1. */
  lineAt(offset: number): number {
    const index = firstWhere(this.#origins, ([at]) => at > offset);
    return (this.#origins[Math.max(0, index - 1)]?.[1] ?? 0) + 1;
  }

  patch({ start, end }: Span, depth: number, print: Patch<Context>["print"]): void {
    this.#patches.push({ start, end, depth, print });
    this.#sorted = false;
  }

  write(text: string): void {
    this.#pieces.push(text);
    const lines = text.split("\n");
    for (let i = 1; i < lines.length; i++) this.#lines.push([]);
    this.#column = (lines.length > 1 ? 0 : this.#column) + (lines.at(-1) as string).length;
  }

  /** Copies a span with the patches inside it that are deeper than `depth`. */
  copy({ start, end }: Span, context: Context, depth = -1): void {
    const patches = this.#patches;
    if (!this.#sorted) patches.sort((a, b) => a.start - b.start || b.end - a.end || a.depth - b.depth);
    this.#sorted = true;
    let position = start;
    for (let i = firstWhere(patches, (patch) => patch.start >= start); i < patches.length; i++) {
      const patch = patches[i] as Patch<Context>;
      if (patch.start >= end) break;
      if (patch.start < position || patch.end > end || patch.depth <= depth) continue;
      this.#verbatim(position, patch.start);
      this.#mark(firstWhere(this.#origins, ([at]) => at > patch.start) - 1);
      patch.print(
        (from = patch.start, to = patch.end) => this.copy({ start: from, end: to }, context, patch.depth),
        context,
      );
      position = patch.end;
    }
    this.#verbatim(position, end);
  }

  #verbatim(start: number, end: number): void {
    let position = start;
    for (let i = firstWhere(this.#origins, ([at]) => at >= start); i < this.#origins.length; i++) {
      const [offset] = this.#origins[i] as [number, number, number];
      if (offset >= end) break;
      this.write(this.#code.slice(position, offset));
      this.#mark(i);
      position = offset;
    }
    this.write(this.#code.slice(position, end));
  }

  #mark(index: number): void {
    const origin = this.#origins[index];
    if (origin) this.#lines.at(-1)?.push([this.#column, 0, origin[1], origin[2]]);
  }

  /** All that was written since the last call, with its source map inline. */
  take(source: string): string {
    const map = { version: 3, sources: [source], names: [], mappings: encode(this.#lines.splice(0, Infinity, [])) };
    this.#column = 0;
    const url = `data:application/json;base64,${Buffer.from(JSON.stringify(map)).toString("base64")}`;
    return `${this.#pieces.splice(0).join("")}\n//# ${"sourceMappingURL"}=${url}\n`;
  }
}

/** The first index at which `test` holds, in a list where it then holds to the end. */
function firstWhere<T>(items: T[], test: (item: T) => boolean): number {
  let low = 0;
  for (let high = items.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (test(items[middle] as T)) high = middle;
    else low = middle + 1;
  }
  return low;
}
