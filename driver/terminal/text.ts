/** What a terminal acts on instead of showing, and the marks that reorder a line. Tabs and line feeds are spared. */
const CONTROLS = /[^\P{Cc}\t\n]|[\u202a-\u202e\u2066-\u2069]/gu;

const escaped = (character: string): string => {
  const code = character.charCodeAt(0);
  return code < 256 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u${code.toString(16)}`;
};

/** A message from a job, with its control characters spelled out. */
export const asText = (text: string): string => text.replaceAll("\r\n", "\n").replace(CONTROLS, escaped);

/** A name from a job, as text on one line. */
export const asLine = (text: string): string => asText(text).replaceAll("\n", "\\n").replaceAll("\t", " ");

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

export type Style = keyof typeof STYLES;
export type Paint = (style: Style, text: string) => string;

/** Whether a stream is a terminal that can redraw. */
export const isTerminal = (stream: NodeJS.WriteStream): boolean => stream.isTTY === true && process.env.TERM !== "dumb";

/** Colours text for a terminal, unless NO_COLOR is set. */
export function painterFor(stream: NodeJS.WriteStream): Paint {
  if (!isTerminal(stream) || process.env.NO_COLOR) return (_, text) => text;
  return (style, text) => `\x1b[${STYLES[style]}m${text}\x1b[0m`;
}
