import stringWidth from "string-width";

/** Plain text in exactly `width` columns: cut with an ellipsis, or padded. */
export function toWidth(text: string, width: number, align: "left" | "right" = "left"): string {
  let shown = text;
  if (stringWidth(shown) > width) {
    const characters = [...text].slice(0, width * 2);
    do characters.pop();
    while (characters.length > 0 && stringWidth(characters.join("")) > width - 1);
    shown = width > 0 ? `${characters.join("")}…` : "";
  }
  const padding = " ".repeat(Math.max(0, width - stringWidth(shown)));
  return align === "left" ? shown + padding : padding + shown;
}

export const widthOf = (text: string): number => stringWidth(text);
