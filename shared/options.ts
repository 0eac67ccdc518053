// The one check of an object of options. JavaScript has no compiler to find a misspelt one, which would be ignored.
import { preview } from "./preview.js";

/** Every name of `Options`, so that the compiler finds one that a list lacks. */
export const namesOf = <Options>(names: Record<keyof Options, true>): string[] => Object.keys(names);

export const mustBe = (what: string, wanted: string, value: unknown): string =>
  `${what} must be ${wanted}, not ${preview(value)}.`;

export const listOf = (choices: readonly unknown[]): string =>
  choices
    .map((choice) => JSON.stringify(choice))
    .join(", ")
    .replace(/, (?=[^ ]*$)/, " or ");

/** What is wrong, if `options` is no object, or has a name that isn't among `known`. */
export function problemOfOptions(options: unknown, known: string[]): string | undefined {
  if (typeof options !== "object" || options === null) {
    return mustBe("the options", `like { ${known.join(", ")} }`, options);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  return unknown === undefined ? undefined : mustBe("an option's name", listOf(known), unknown);
}
