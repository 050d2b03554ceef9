import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { isText } from '../../expression/types.js';
import type { JsonObject } from '../../values/json.js';
import { isPlainObject } from '../../values/types/json.js';
import { LongNumber, parseExactJson, parseNumbersAsText } from '../cells/exact-json.js';
import { firstOf } from './bytes.js';
import { fileError } from './file-error.js';
import type { HeadingMatcher } from './headings.js';
import { ArraySplitter, type JsonRow, LineSplitter } from './json-splitter.js';
import { findRecords } from './json-wrapper.js';
import type { FileOptions } from './options.js';
import type { FileColumn, RawRow, FileTable } from './table.js';
import type { TextFile } from './text-file.js';

// The parser's own message is left out, because it quotes the text, which may be sensitive.
const NOT_JSON: ErrorDetail = {
  code: 'invalid',
  message: 'the row is not valid JSON',
  hint: 'JSON has no trailing commas, comments, single quotes or NaN',
};
const NOT_OBJECT: ErrorDetail = { code: 'invalid', message: 'the row is not a JSON object' };

interface RowShape {
  readonly keys: readonly string[];
  readonly columns: readonly FileColumn[];
  readonly fault?: ErrorDetail;
}

/** With `mayBeWrapped`, a file that is one object is searched for the key that holds its records. */
export async function openJson(
  whole: TextFile,
  headings: HeadingMatcher,
  options: FileOptions,
  mayBeWrapped: boolean,
): Promise<FileTable> {
  const start = (await firstOf(whole.chunks()))?.trim() ?? '';
  const { format, path } = options;
  if (start === '' && format === 'json') throw fileError(whole.name, 'the file is empty');
  const isSearched = path !== undefined || (mayBeWrapped && start.startsWith('{'));
  const part = isSearched ? await findRecords(whole, headings, path) : undefined;
  const file = part ?? whole;
  // The content decides the form, because JSON and JSON Lines are often saved under each other's extension.
  const byLines = !part && format === 'jsonl' && !/^\[\s*(?:\{|\]$)|^\{[\r\n]/.test(start);
  return {
    name: file.name,
    async *batches(onBytes) {
      const splitter = byLines ? new LineSplitter(file.name) : new ArraySplitter(file.name);
      const toRawRow = rowParser(headings);
      for await (const rows of splitter.split(file.chunks(onBytes))) {
        yield rows.filter((row) => row.text.trim() !== '').map(toRawRow);
      }
    },
  };
}

function rowParser(headings: HeadingMatcher): (row: JsonRow) => RawRow {
  // The last row's shape is kept, because most rows have the same keys as the one before.
  let shape: RowShape = { keys: [], columns: [] };
  return ({ line, text }) => {
    const object = parseExactJson(text);
    if (!isPlainObject(object)) {
      const fault = object === undefined ? NOT_JSON : NOT_OBJECT;
      return { line, text, columns: [], cells: [], error: fault };
    }
    const keys = Object.keys(object);
    if (keys.length !== shape.keys.length || keys.some((key, at) => key !== shape.keys[at])) {
      shape = shapeOf(keys, headings);
    }
    const cells = Object.values(object);
    const numbers = shape.columns.filter(
      ({ field, index }) => field.type && isText(field.type) && isNumber(cells[index]),
    );
    if (numbers.length > 0) {
      // A number for a text field keeps its digits as they were written, such as the zero of 1.50.
      const texts = Object.values(parseNumbersAsText(text) as JsonObject);
      for (const { index } of numbers) cells[index] = texts[index];
    }
    return { line, text, columns: shape.columns, cells, error: shape.fault };
  };
}

function isNumber(cell: unknown): boolean {
  return typeof cell === 'number' || cell instanceof LongNumber;
}

function shapeOf(keys: readonly string[], headings: HeadingMatcher): RowShape {
  const { columns, errors } = headings.match(keys);
  const [fault] = errors;
  if (fault !== undefined || columns.length > 0 || keys.length === 0) {
    return { keys, columns, fault };
  }
  return { keys, columns, fault: { code: 'invalid', message: 'the row has no known column' } };
}
