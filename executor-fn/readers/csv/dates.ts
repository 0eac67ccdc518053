// Dates as people and spreadsheets write them. One without a zone is UTC, so that every container reads it alike.
import type { DateOrder } from "../../../shared/protocol/files.js";
import { CellError } from "./cell-error.js";

type Day = [year: number, month: number, day: number];

const MONTHS = "january february march april may june july august september october november december".split(" ");
const TIME =
  /(?:T|,?\s+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?\s*([ap]m)?\s*(?:Z|UTC|GMT)?(?:([-+])(\d\d)(?::?([0-5]\d))?)?$/i;
const YEAR_FIRST = /^(\d{4})(?:([-/.])(\d\d?)\2(\d\d?)|(\d\d)(\d\d)|年(\d\d?)月(\d\d?)日)$/;
const FIGURES = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d\d|\d{4})$/;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+/i;
const DAY_FIRST = /^(?<day>\d\d?)(?:st|nd|rd|th|\.)?[-\s/]?(?<month>[a-z]{3,})\.?,?[-\s/]?(?<year>\d\d|\d{4})$/i;
const MONTH_FIRST = /^(?<month>[a-z]{3,})\.?[-\s](?<day>\d\d?)(?:st|nd|rd|th)?,?[-\s](?<year>\d{4})$/i;

const notADate = (): CellError => new CellError("is not a date, such as 2025-12-31 or 31/12/2025 23:59.");
const ambiguous = (why: string): CellError =>
  new CellError(`is ambiguous: ${why}. Pass { dateOrder: "dmy" }, "mdy" or "ymd".`, true);

/** Is told the order of a date that only one order fits, such as 13/01/2025. */
type OnInferred = (order: DateOrder, text: string) => void;

export function parseDate(text: string, order: DateOrder | undefined, onInferred: OnInferred): Date {
  const time = text.length > 10 ? TIME.exec(text) : null;
  const [year, month, day] = dayOf(time ? text.slice(0, time.index) : text, order, onInferred);
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day) throw notADate();
  if (time) date.setTime(date.getTime() + millisecondsOf(time));
  return date;
}

function dayOf(text: string, order: DateOrder | undefined, onInferred: OnInferred): Day {
  const iso = YEAR_FIRST.exec(text);
  if (iso) return [Number(iso[1]), Number(iso[3] ?? iso[5] ?? iso[7]), Number(iso[4] ?? iso[6] ?? iso[8])];

  const [, first = "", , second, last] = FIGURES.exec(text) ?? [];
  if (last !== undefined) {
    const [a, b] = [Number(first), Number(second)];
    if (order === "ymd") {
      if (last.length > 2) throw notADate();
      return [yearOf(first, order), b, Number(last)];
    }
    const year = yearOf(last, order);
    if (!order && a !== b && a <= 12 && b <= 12 && a * b > 0) throw ambiguous("the day or the month may come first");
    if (!order && a > 12 !== b > 12) onInferred(b > 12 ? "mdy" : "dmy", text);
    return order === "mdy" || (!order && b > 12) ? [year, a, b] : [year, b, a];
  }

  const words = text.replace(WEEKDAY, "");
  const { year, month, day } = (DAY_FIRST.exec(words) ?? MONTH_FIRST.exec(words))?.groups ?? {};
  if (!year || !month) throw notADate();
  // Spreadsheets write 31-Dec-25, always with the day first.
  return [yearOf(year, "dmy"), MONTHS.findIndex((name) => name.startsWith(month.toLowerCase())) + 1, Number(day)];
}

/** Two digits stand for 1969 to 2068, as in POSIX. */
function yearOf(digits: string, order: DateOrder | undefined): number {
  const year = Number(digits);
  if (digits.length === 4) return year;
  if (!order) throw ambiguous("the year may come first or last");
  return year + (year < 69 ? 2000 : 1900);
}

function millisecondsOf(time: RegExpExecArray): number {
  const [, hours, minutes, seconds = "0", fraction = "", half, sign, zoneHours = "0", zoneMinutes = "0"] = time;
  const [hour, minute, second] = [Number(hours), Number(minutes), Number(seconds)];
  if (hour > (half ? 12 : 23) || minute > 59 || second > 59 || Number(zoneHours) > 18) throw notADate();
  const hourOfDay = half ? (hour % 12) + (half.toLowerCase() === "pm" ? 12 : 0) : hour;
  const zone = (sign === "-" ? -1 : 1) * (Number(zoneHours) * 60 + Number(zoneMinutes));
  return ((hourOfDay * 60 + minute - zone) * 60 + second) * 1000 + Number(fraction.padEnd(3, "0").slice(0, 3));
}
