// The encodings of the WHATWG standard. Node's TextDecoder lacks two, and some releases take Windows-1252 for Latin-1.

/** What the bytes from 0x80 up stand for. Past the end of a table, a byte is its own code point. */
const TABLES: Record<string, string> = {
  "windows-1252": "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ",
  "iso-8859-16": `${codePoints(0x80, 33)}ĄąŁ€„Š§š©Ș«Ź\xadźŻ°±ČłŽ”¶·žčș»ŒœŸżÀÁÂĂÄĆÆÇÈÉÊËÌÍÎÏĐŃÒÓÔŐÖŚŰÙÚÛÜĘȚßàáâăäćæçèéêëìíîïđńòóôőöśűùúûüęțÿ`,
  "x-user-defined": codePoints(0xf780, 128),
};

function codePoints(first: number, count: number): string {
  return String.fromCharCode(...Array.from({ length: count }, (_, i) => first + i));
}

/** The name of the encoding that a label stands for, or undefined. "utf-16" stays, since it leaves the byte order open. */
export function encodingName(label: string): string | undefined {
  const name = label.trim().toLowerCase();
  if (name === "utf-16" || Object.hasOwn(TABLES, name)) return name;
  try {
    return new TextDecoder(name).encoding;
  } catch {
    return undefined;
  }
}

/** A function from whole characters' bytes to text. When `fatal`, it throws for bytes that the encoding lacks. */
export function decoderOf(name: string, fatal: boolean): (bytes: Buffer) => string {
  const table = TABLES[name];
  if (table)
    return (bytes) => bytes.toString("latin1").replace(/[\x80-\xff]/g, (c) => table[c.charCodeAt(0) - 128] ?? c);
  // WHATWG reads GBK with the decoder of its superset.
  const decoder = new TextDecoder(name === "gbk" ? "gb18030" : name, { fatal, ignoreBOM: true });
  return (bytes) => decoder.decode(bytes);
}
