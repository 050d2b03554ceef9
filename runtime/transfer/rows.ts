import type { ErrorDetail } from '../errors/ashlar-error.js';
import { own, type Values } from '../values/json.js';
import type { ValueType } from '../values/type.js';
import { fileError, withFilePosition } from './read/file-error.js';
import { HeadingMatcher } from './read/headings.js';
import { openTable } from './read/open.js';
import type { FileOptions } from './read/options.js';
import { type ParsedRow, RowReader } from './read/row-reader.js';

export interface RowOptions extends FileOptions {
  /** The types of some columns. The others keep their names, and their cells stay as they are. */
  readonly columns?: ReadonlyMap<string, ValueType>;
  /** The values for columns that are absent, or empty though required. */
  readonly defaults?: Readonly<Values>;
  /** How many rows to skip, without casting them. */
  readonly skip?: number;
  /** The name by which messages refer to the file. The default is its path. */
  readonly name?: string;
}

export interface FileRow {
  /** The row's position among the rows of data, from 0. */
  readonly index: number;
  readonly line: number;
  /** The row's values. That of a cell which did not cast is null. */
  readonly values: Values;
  /** The row's errors, of which a valid row has none. */
  readonly errors: readonly ErrorDetail[];
}

/**
 * Reads a file as an import does, in constant memory. Only an error about the whole file is thrown.
 */
export async function* readRows(path: string, options: RowOptions = {}): AsyncGenerator<FileRow> {
  const { name = path, skip = 0, defaults = {} } = options;
  const fields = [...(options.columns ?? [])].map(([key, type]) => ({ name: key, type }));
  const note = (text: string) => options.onNote?.(`${name}: ${text}`);
  const headings = new HeadingMatcher(fields, 'keep', { map: options.map, note });
  const table = await openTable({ path, name }, headings, options);
  const reader = new RowReader(table, options, true);

  for (const field of fields) {
    const present = table.header?.columns.some((column) => column.field === field) ?? true;
    if (!present && field.type.required && own(defaults, field.name) === undefined) {
      throw fileError(name, `there is no column "${field.name}", which is required`);
    }
  }

  function complete({ raw, values, errors }: ParsedRow): readonly ErrorDetail[] {
    let all = errors;
    for (const { name: field, type } of raw.error ? [] : fields) {
      const given = own(values, field);
      if (given !== undefined && (given !== null || !type.required)) continue;
      if (errors.some((error) => error.field === field)) continue;
      values[field] = own(defaults, field) ?? null;
      if (values[field] === null && type.required) {
        all = [...all, { code: 'required', message: `${field} is required`, field }];
      }
    }
    return all.length === 0 ? all : all.map((error) => withFilePosition(name, raw, error));
  }

  let seen = 0;
  for await (const batch of table.batches()) {
    let index = Math.max(seen, skip);
    const rows = await reader.read(batch.slice(index - seen));
    seen += batch.length;
    for (const row of rows) {
      yield { index: index++, line: row.raw.line, errors: complete(row), values: row.values };
    }
  }
}
