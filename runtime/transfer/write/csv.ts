import type { ValueField } from '../../model/resource.js';
import { type Json, own, type Values } from '../../values/json.js';
import { escapeFormula } from '../formula.js';

// Matches text that needs quotes. Every delimiter counts, since a spreadsheet may split the row at
// another one than ours.
const NEEDS_QUOTES = /[",;\t\r\n]|^\s|\s$|^$/;

export function quoteCell(text: string): string {
  if (!NEEDS_QUOTES.test(text)) return text;
  return `"${text.includes('"') ? text.replaceAll('"', '""') : text}"`;
}

type CsvColumn = Pick<ValueField, 'name' | 'type'>;

function printerOf({ type }: CsvColumn): (value: Json) => string {
  switch (type.base) {
    case 'string':
    case 'text':
    case 'enum':
    case 'binary':
      return (value) => quoteCell(escapeFormula(value as string));
    case 'json':
    case 'array':
    case 'object':
      return (value) => quoteCell(JSON.stringify(value));
    case 'unknown':
      return (value) =>
        quoteCell(typeof value === 'string' ? escapeFormula(value) : JSON.stringify(value));
    default:
      return String;
  }
}

/**
 * Builds the function that prints a record as a row. Null and hidden values are empty cells, and
 * empty text is `""`.
 */
export function csvRowPrinter(
  attributes: readonly CsvColumn[],
  delimiter: string,
): (record: Values) => string {
  const columns = attributes.map((each) => ({ name: each.name, print: printerOf(each) }));
  return (record) => {
    let row = '';
    let separator = '';
    for (const { name, print } of columns) {
      const value = own(record, name) ?? null;
      row += value === null ? separator : separator + print(value);
      separator = delimiter;
    }
    return row;
  };
}
