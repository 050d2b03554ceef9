import { extname } from 'node:path';
import { firstOf, readBytes, type NamedFile } from './bytes.js';
import { openCsv } from './csv-table.js';
import { fileError } from './file-error.js';
import type { HeadingMatcher } from './headings.js';
import { openJson } from './json-table.js';
import type { FileFormat, FileOptions } from './options.js';
import type { FileTable } from './table.js';
import { openText, type TextFile } from './text-file.js';

const FORMATS = new Map<string, FileFormat>([
  ['.csv', 'csv'],
  ['.tsv', 'tsv'],
  ['.json', 'json'],
  ['.jsonl', 'jsonl'],
  ['.ndjson', 'jsonl'],
]);

const ZIP_MAGIC = 'PK\x03\x04';

export function withoutGz(path: string): string {
  return path.replace(/\.gz$/i, '');
}

function formatByName(path: string): FileFormat | undefined {
  return FORMATS.get(extname(withoutGz(path)).toLowerCase());
}

export function isDataFile(path: string): boolean {
  return formatByName(path) !== undefined || /\.xlsx$/i.test(path);
}

async function formatByContent(file: TextFile): Promise<FileFormat> {
  const start = (await firstOf(file.chunks())) ?? '';
  return /^\s*(?:\{\s*["}]|\[\s*[{\]])/.test(start) ? 'jsonl' : 'csv';
}

/** Opens a file of any format. Workbooks and packed files are told by their content. */
export async function openTable(
  file: NamedFile,
  headings: HeadingMatcher,
  options: FileOptions,
): Promise<FileTable> {
  const refuseUnless = (isUsed: boolean, option: keyof FileOptions, use: string): void => {
    if (!isUsed && options[option] !== undefined) throw fileError(file.name, use);
  };
  const isWorkbook = (await firstOf(readBytes(file)))?.toString('latin1', 0, 4) === ZIP_MAGIC;
  refuseUnless(isWorkbook, 'sheet', '--sheet is for a workbook, and this is none');
  if (isWorkbook) {
    refuseUnless(false, 'path', '--path is for JSON, and this is a workbook');
    const { openWorkbook } = await import('./workbook/table.js');
    return openWorkbook(file, headings, options);
  }

  const text = await openText(file, options.encoding);
  if (text.encoding === 'windows-1252' && options.encoding === undefined) {
    options.onNote?.(`${file.name} is read as Windows-1252; --encoding names another code page`);
  }
  const stated = options.format ?? formatByName(file.path);
  const format = stated ?? (await formatByContent(text));
  const isJson = format === 'json' || format === 'jsonl';
  refuseUnless(isJson, 'path', '--path is for JSON, and this is not');
  refuseUnless(!isJson, 'header', 'JSON names its own columns, so rename them with --map');
  if (!isJson) return openCsv(text, headings, options);
  return openJson(text, headings, { ...options, format }, stated !== 'jsonl');
}
