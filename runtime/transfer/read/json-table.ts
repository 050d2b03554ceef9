import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { isPlainObject } from '../../values/types/json.js';
import { parseExactJson } from '../cells/exact-json.js';
import { firstOf } from './bytes.js';
import { fileError } from './file-error.js';
import type { HeadingMatcher } from './headings.js';
import { ArraySplitter, type JsonRow, LineSplitter } from './json-splitter.js';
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

export async function openJson(
  file: TextFile,
  headings: HeadingMatcher,
  format: 'json' | 'jsonl',
): Promise<FileTable> {
  const start = (await firstOf(file.chunks()))?.trim() ?? '';
  if (start === '' && format === 'json') throw fileError(file.name, 'the file is empty');
  // The content decides the form, because JSON and JSON Lines are often saved under each other's
  // extension.
  const byLines = format === 'jsonl' && !/^\[\s*(?:\{|\]$)|^\{[\r\n]/.test(start);
  return {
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
    return { line, text, columns: shape.columns, cells: Object.values(object), error: shape.fault };
  };
}

function shapeOf(keys: readonly string[], headings: HeadingMatcher): RowShape {
  const { columns, errors } = headings.match(keys);
  const [fault] = errors;
  if (fault !== undefined || columns.length > 0 || keys.length === 0) {
    return { keys, columns, fault };
  }
  return { keys, columns, fault: { code: 'invalid', message: 'the row has no known column' } };
}
