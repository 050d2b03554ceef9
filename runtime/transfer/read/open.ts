import { extname } from 'node:path';
import type { CellConventions, DateOrder, DecimalMark } from '../cells/conventions.js';
import { TimeZoneConverter } from '../cells/time-zone.js';
import { type NamedFile, firstOf } from './bytes.js';
import { openCsv } from './csv-table.js';
import type { HeadingMatcher } from './headings.js';
import { openJson } from './json-table.js';
import type { FileTable } from './table.js';
import { openText, type TextFile } from './text-file.js';

/**
 * A file format. The delimiter of `csv` and `tsv` is detected from the content, because file names
 * often mislead.
 */
export type FileFormat = 'csv' | 'tsv' | 'json' | 'jsonl';

/** Settings for what cannot always be detected from a file. */
export interface FileOptions {
  readonly format?: FileFormat;
  readonly encoding?: string;
  readonly dateOrder?: DateOrder;
  readonly decimal?: DecimalMark;
  readonly timezone?: string;
}

const FORMATS = new Map<string, FileFormat>([
  ['.csv', 'csv'],
  ['.tsv', 'tsv'],
  ['.json', 'json'],
  ['.jsonl', 'jsonl'],
  ['.ndjson', 'jsonl'],
]);

export function formatByName(path: string): FileFormat | undefined {
  return FORMATS.get(extname(path).toLowerCase());
}

async function formatByContent(file: TextFile): Promise<FileFormat> {
  const start = (await firstOf(file.chunks())) ?? '';
  return /^\s*(?:\{\s*["}]|\[\s*[{\]])/.test(start) ? 'jsonl' : 'csv';
}

export function conventionsOf({ decimal, dateOrder, timezone }: FileOptions): CellConventions {
  return {
    decimal,
    dateOrder,
    zone: timezone === undefined ? undefined : new TimeZoneConverter(timezone),
  };
}

export async function openTable(
  file: NamedFile,
  headings: HeadingMatcher,
  options: FileOptions,
): Promise<{ table: FileTable; encoding: string }> {
  const text = await openText(file, options.encoding);
  const format = options.format ?? formatByName(file.path) ?? (await formatByContent(text));
  const table = await (format === 'csv' || format === 'tsv'
    ? openCsv(text, headings)
    : openJson(text, headings, format));
  return { table, encoding: text.encoding };
}
