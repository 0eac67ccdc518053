// From a record's cells to its row: column names, widths and types.
import { FanfoldError } from "../../../shared/errors.js";
import { preview } from "../../../shared/preview.js";
import type { CellType, CsvSettings } from "../../../shared/protocol/files.js";
import { objectMaker, setField } from "../objects.js";
import type { TextFile } from "../text/text-file.js";
import { CellError } from "./cell-error.js";
import { parseDate } from "./dates.js";
import type { CsvLayout } from "./layout.js";
import { decimalMarkOf, type Marks, parseBigint, parseNumber } from "./numbers.js";

/** Takes the first `count` cells, which it may overwrite. Throws a {@link CellError} for a malformed record. */
export type RowMaker = (cells: unknown[], count: number) => unknown;

type Converter = [column: number, convert: (cell: string) => unknown];

const BOOLEANS = new Map([
  ...["true", "t", "yes", "y", "1", "on", "wahr", "vrai", "verdadero", "ja", "oui"].map((w) => [w, true] as const),
  ...["false", "f", "no", "n", "0", "off", "falsch", "faux", "falso", "nein", "non"].map((w) => [w, false] as const),
]);

export function rowMaker(layout: CsvLayout, settings: CsvSettings, file: TextFile): RowMaker {
  return layout.header ? objectRows(layout.header, layout, settings, file) : arrayRows(layout, settings);
}

function arrayRows(layout: CsvLayout, settings: CsvSettings): RowMaker {
  const typed = settings.types.map(([index, type]): TypedColumn => ({ name: index, column: Number(index), type }));
  const converters = convertersOf(typed, layout, settings);
  return (cells, count) => {
    for (const [column, convert] of converters) {
      if (column >= count) throw new CellError(`The record has no cell at index ${column}, which \`types\` names.`);
      cells[column] = convert(cells[column] as string);
    }
    return cells.slice(0, count);
  };
}

function objectRows(header: string[], layout: CsvLayout, settings: CsvSettings, file: TextFile): RowMaker {
  const { pathColumn } = settings;
  const names = distinctNames(header);
  if (pathColumn !== undefined && names.includes(pathColumn)) {
    throw new FanfoldError(`${file.path} already has a column ${preview(pathColumn)}. Choose another \`pathColumn\`.`);
  }
  const converters = convertersOf(typedColumns(names, settings, file.path), layout, settings);
  // Sheets pad their rows with delimiters. Columns after the last name appear only in rows that have something there.
  const width = Math.max(1, header.findLastIndex(Boolean) + 1, ...converters.map(([column]) => column + 1));
  const make = objectMaker(names.slice(0, width), pathColumn === undefined ? [] : [[pathColumn, file.path]]);
  const [firstName, secondName] = header;
  const cellsText = (count: number): string => `${count} cell${count === 1 ? "" : "s"}`;
  const delimiter = JSON.stringify(layout.dialect.delimiter);
  const misfit = (count: number): CellError =>
    new CellError(`The record has ${cellsText(count)}, but the header has ${width} (the delimiter is ${delimiter}).`);

  return (cells, count) => {
    if (count < width) throw misfit(count);
    if (cells[1] === secondName && count > 1 && (cells[0] as string).trim() === firstName) {
      file.warn("header", `${file.path} seems to repeat its header among its records. Such lines are read as records.`);
    }
    for (let i = 0; i < converters.length; i++) {
      const converter = converters[i] as Converter;
      cells[converter[0]] = converter[1](cells[converter[0]] as string);
    }
    const row = make(cells);
    for (let i = width; i < count; i++) {
      if ((cells[i] as string).trim() === "") continue;
      if (i >= names.length) throw misfit(count);
      setField(row, names[i] as string, cells[i]);
    }
    return row;
  };
}

/** An empty name becomes `column3`, by its place, and a repeated one `name_2`. Neither takes a name in the header. */
function distinctNames(header: string[]): string[] {
  const given = new Set(header);
  const used = new Set<string>();
  return header.map((written, i) => {
    const base = written || `column${i + 1}`;
    let name = base;
    for (let n = 2; used.has(name) || (name !== written && given.has(name)); n++) name = `${base}_${n}`;
    used.add(name);
    return name;
  });
}

interface TypedColumn {
  name: string;
  column: number;
  type: CellType;
}

function typedColumns(names: string[], { types }: CsvSettings, path: string): TypedColumn[] {
  const folded = (name: string): string => name.trim().normalize().toLowerCase();
  for (const [wanted] of types) {
    if (names.some((name) => folded(name) === folded(wanted))) continue;
    throw new FanfoldError(
      `${path} has no column ${preview(wanted)}, which \`types\` names. Its columns are ${preview(names, 400)}.`,
    );
  }
  return names.flatMap((name, column) => {
    const [, type] =
      types.find(([wanted]) => wanted === name) ??
      types.find(([wanted]) => folded(wanted) === folded(name) && !names.includes(wanted)) ??
      [];
    return type ? [{ name, column, type }] : [];
  });
}

function convertersOf(typed: TypedColumn[], { sample, dialect }: CsvLayout, settings: CsvSettings): Converter[] {
  // 1.234 is a plain decimal only where the delimiter or other numbers speak against the decimal comma.
  const numeric = typed.filter(({ type }) => type === "number" || type === "bigint");
  const seen = new Set(numeric.flatMap(({ column }) => sample.map((cells) => decimalMarkOf(cells[column] ?? ""))));
  const marks: Marks =
    settings.decimal ?? (seen.has(",") || (dialect.delimiter !== "," && !seen.has(".")) ? "unknown" : "likely point");
  const parsers: Record<Exclude<CellType, "string">, (cell: string) => unknown> = {
    number: (cell) => parseNumber(cell, marks),
    bigint: (cell) => parseBigint(cell, marks),
    boolean: parseBoolean,
    date: (cell) => parseDate(cell, settings.dateOrder),
  };
  const { nulls } = settings;
  return typed.map(({ name, column, type }) => {
    if (type === "string") return [column, (cell) => cell];
    const parse = parsers[type];
    const convert = (cell: string): unknown => {
      const text = cell.trim();
      try {
        return text === "" || (nulls.length > 0 && nulls.includes(text)) ? null : parse(text);
      } catch (error) {
        if (!(error instanceof CellError)) throw error;
        const hint = /\d\d|^\d/.test(text) ? "" : " If it stands for a missing value, list it in `nulls`.";
        const message = `${preview(cell, 60)} in the column ${preview(name)} ${error.message}${hint}`;
        throw new CellError(message, error.isAmbiguous);
      }
    };
    return [column, convert];
  });
}

function parseBoolean(text: string): boolean {
  const value = BOOLEANS.get(text.toLowerCase());
  if (value === undefined) throw new CellError("is not a boolean, such as true, no or 1.");
  return value;
}
