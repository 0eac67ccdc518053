type Write = (chunk: string | Uint8Array, ...rest: unknown[]) => boolean;

/**
 * Shares stderr with the job. What we add starts on a line of its own, and a footer of live lines stays below
 * whatever the job prints.
 */
export class Screen {
  static #shared: Screen | undefined;
  readonly #footers = new Map<object, string[]>();
  readonly #restore: (() => void)[] = [];
  #write: Write = () => true;
  #drawn = 0;
  #atLineStart = true;

  /** One screen serves all runs of a process. Each `user` must leave it. */
  static join(user: object): Screen {
    Screen.#shared ??= new Screen();
    Screen.#shared.#footers.set(user, []);
    return Screen.#shared;
  }

  private constructor() {
    this.#write = this.#watch(process.stderr);
    if (process.stdout.isTTY) this.#watch(process.stdout);
  }

  #watch(stream: NodeJS.WriteStream): Write {
    const original = stream.write;
    const write = original.bind(stream) as Write;
    const watching: Write = (chunk, ...rest) => {
      if (chunk.length === 0) return write(chunk, ...rest);
      this.#erase();
      this.#atLineStart = chunk.at(-1) === "\n" || chunk.at(-1) === 10;
      return write(chunk, ...rest);
    };
    stream.write = watching;
    this.#restore.push(() => {
      if (stream.write === watching) stream.write = original;
    });
    return write;
  }

  /** Writes lines that stay. */
  print(lines: string[]): void {
    process.stderr.write(`${this.#atLineStart ? "" : "\n"}${lines.join("\n")}\n`);
  }

  /** Replaces a user's live lines, each of which must fit the width. A line that the job has half printed is left be. */
  draw(user: object, lines: string[]): void {
    this.#footers.set(user, lines);
    if (!this.#atLineStart) return;
    const all = [...this.#footers.values()].flat().slice(0, Math.max(1, (process.stderr.rows || 24) - 2));
    if (all.length === 0) return;
    // In one write, and over the old lines, so that nothing flickers.
    this.#write(`${this.#drawn > 0 ? `\x1b[${this.#drawn}A` : ""}\r${all.join("\x1b[K\n")}\x1b[K\n\x1b[J`);
    this.#drawn = all.length;
  }

  leave(user: object): void {
    this.#erase();
    this.#footers.delete(user);
    if (this.#footers.size > 0) return;
    for (const restore of this.#restore) restore();
    Screen.#shared = undefined;
  }

  #erase(): void {
    // Line by line: clearing down from the top row makes some terminals keep the bars in their scrollback.
    if (this.#drawn > 0) this.#write(`\r\x1b[2K${"\x1b[1A\x1b[2K".repeat(this.#drawn)}`);
    this.#drawn = 0;
  }
}
