import { extname } from 'node:path';
import type { Conventions, DateOrder, DecimalMark } from '../cells/conventions.js';
import { Zone } from '../cells/zone.js';
import { type FileName, firstOf } from './bytes.js';
import { openCsv } from './csv-table.js';
import type { Headings } from './headings.js';
import { openJson } from './json-table.js';
import type { Table } from './table.js';
import { openText, type TextFile } from './text-file.js';

/**
 * A file format. The delimiter of `csv` and `tsv` is detected from the content, because file names
 * often mislead.
 */
export type Format = 'csv' | 'tsv' | 'json' | 'jsonl';

/** Settings for what cannot always be detected from a file. */
export interface FileOptions {
  readonly format?: Format;
  readonly encoding?: string;
  readonly dateOrder?: DateOrder;
  readonly decimal?: DecimalMark;
  readonly timezone?: string;
}

const FORMATS = new Map<string, Format>([
  ['.csv', 'csv'],
  ['.tsv', 'tsv'],
  ['.json', 'json'],
  ['.jsonl', 'jsonl'],
  ['.ndjson', 'jsonl'],
]);

export function formatByName(path: string): Format | undefined {
  return FORMATS.get(extname(path).toLowerCase());
}

async function formatByContent(file: TextFile): Promise<Format> {
  const start = (await firstOf(file.chunks())) ?? '';
  return /^\s*(?:\{\s*["}]|\[\s*[{\]])/.test(start) ? 'jsonl' : 'csv';
}

export function conventionsOf({ decimal, dateOrder, timezone }: FileOptions): Conventions {
  return { decimal, dateOrder, zone: timezone === undefined ? undefined : new Zone(timezone) };
}

export async function openTable(
  file: FileName,
  headings: Headings,
  options: FileOptions,
): Promise<{ table: Table; encoding: string }> {
  const text = await openText(file, options.encoding);
  const format = options.format ?? formatByName(file.path) ?? (await formatByContent(text));
  const table = await (format === 'csv' || format === 'tsv'
    ? openCsv(text, headings)
    : openJson(text, headings, format));
  return { table, encoding: text.encoding };
}
