import { isText } from '../../expression/types.js';
import { isEscapedFormula } from '../formula.js';
import type { FileColumn } from '../read/table.js';
import type { CellReader } from './cell.js';

/** The words with which R, databases and spreadsheets write a missing value. */
const NULL_WORDS = new Set('NA N/A n/a NULL Null null \\N #N/A - –'.split(' '));
const MAX_PADDED_LENGTH = 8;

export function isNullWord(cell: string): boolean {
  return cell.length <= MAX_PADDED_LENGTH && NULL_WORDS.has(cell.trim());
}

/** How to take the text that stands for a missing value, and the apostrophe that escapes a formula. */
export interface MarkerSettings {
  /** The texts that are null in every column. */
  readonly nulls: ReadonlySet<string>;
  /** Which leading apostrophes are escapes: all that may be, those with no partner, or none. */
  readonly escapes: 'all' | 'unpaired' | 'none';
  note(text: string): void;
}

/** Wraps a column's reader, so that it deals with markers first. Each assumption gets a note. */
export function withMarkers(
  read: CellReader,
  column: FileColumn,
  settings: MarkerSettings,
): CellReader {
  const { nulls, escapes } = settings;
  const { type, structured } = column.field;
  const place = `the column ${JSON.stringify(column.heading)}`;
  const mayBeEscaped =
    escapes !== 'none' &&
    !structured &&
    (type === undefined || isText(type) || type.base === 'binary');
  const noted = new Set<string>();

  function noteOnce(kind: string, text: string): void {
    if (!noted.has(kind)) settings.note(text);
    noted.add(kind);
  }

  return (cell, conventions) => {
    if (typeof cell !== 'string') return read(cell, conventions);
    if (nulls.size > 0 && nulls.has(cell.trim())) return null;
    if (mayBeEscaped && isEscapedFormula(cell, escapes === 'all')) {
      noteOnce(
        'escape',
        `in ${place}, an apostrophe before =, +, - or @ is taken for an escape and removed; --keep-apostrophes keeps it`,
      );
      return read(cell.slice(1), conventions);
    }
    const value = read(cell, conventions);
    if (type === undefined || value === null || !isNullWord(cell)) return value;
    const word = type.sensitive ? 'a word for a missing value' : JSON.stringify(cell.trim());
    if (!type.values && (isText(type) || (value === cell && type.cast(value).ok))) {
      noteOnce(
        'kept',
        `${word} in ${place} is kept as text; --null TEXT reads such a cell as no value`,
      );
      return value;
    }
    if (typeof value === 'string' && type.values?.includes(value)) return value;
    noteOnce('null', `${word} in ${place} is read as no value`);
    return null;
  };
}
