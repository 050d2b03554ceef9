import type { Scope } from '../actions/scope.js';
import type { Resource, ValueField } from '../model/resource.js';
import type { Values } from '../values/json.js';
import { requireTable } from './load/open-file.js';
import type { FileFormat } from './read/options.js';
import { csvRowPrinter } from './write/csv.js';
import { type ExportQuery, pagesOf } from './write/pages.js';

export interface ExportOptions extends ExportQuery {
  readonly format: FileFormat;
}

interface ExportLayout {
  readonly head: string;
  readonly tail: string;
  row(record: Values, isFirst: boolean): string;
}

/**
 * Yields the exported file in pieces. The next records are read only when the next piece is asked
 * for.
 */
export async function* exportRecords(
  scope: Scope,
  resource: Resource,
  options: ExportOptions,
): AsyncGenerator<string> {
  requireTable(resource);
  const layout = layoutOf(scope, resource, options.format);
  // The header is sent with the first page, so that a refused export prints nothing.
  let text = layout.head;
  let count = 0;
  for await (const records of pagesOf(scope, resource, options)) {
    for (const record of records) text += layout.row(record, count++ === 0);
    yield text;
    text = '';
  }
  yield layout.tail;
}

function layoutOf(scope: Scope, resource: Resource, format: FileFormat): ExportLayout {
  const showsPrivate = scope.system || resource.privateFields !== 'hide';
  // An import could not bring an uploaded file back, so a record is exported without it.
  // The system exports what is stored, and a caller what a read shows.
  const fields: readonly ValueField[] =
    (scope.system ? undefined : resource.defaultFields) ?? resource.attributes;
  const attributes = fields.filter(
    (attribute) =>
      (showsPrivate || !attribute.private) &&
      !('upload' in attribute.type && attribute.type.upload !== undefined),
  );
  const names = attributes.map(({ name }) => name);
  if (format === 'csv' || format === 'tsv') {
    const delimiter = format === 'csv' ? ',' : '\t';
    const print = csvRowPrinter(attributes, delimiter);
    return { head: `${names.join(delimiter)}\n`, tail: '', row: (record) => `${print(record)}\n` };
  }

  // An action may add includes and calculations. They are left out, because no import could take
  // them.
  const known = new Set(names);
  const print = (record: Values): string =>
    JSON.stringify(
      Object.keys(record).every((key) => known.has(key))
        ? record
        : Object.fromEntries(Object.entries(record).filter(([key]) => known.has(key))),
    );
  if (format === 'jsonl') return { head: '', tail: '', row: (record) => `${print(record)}\n` };
  return {
    head: '[',
    tail: '\n]\n',
    row: (record, isFirst) => `${isFirst ? '' : ','}\n${print(record)}`,
  };
}
