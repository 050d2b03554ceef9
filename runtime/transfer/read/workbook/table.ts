import { hintAmong } from '../../../errors/suggest.js';
import type { NamedFile } from '../bytes.js';
import { chooseLayout, SAMPLE_ROWS } from '../csv-layout.js';
import type { CsvRow } from '../csv-splitter.js';
import { tableOf } from '../csv-table.js';
import { fileError } from '../file-error.js';
import type { HeadingMatcher } from '../headings.js';
import type { FileOptions } from '../options.js';
import type { FileTable } from '../table.js';
import { WorkbookArchive } from './archive.js';
import { loadWorkbook, rowsOf, type Sheet, type Workbook } from './workbook.js';

/** Opens one sheet of an .xlsx file. Its cells become text, and are then read like those of CSV. */
export async function openWorkbook(
  file: NamedFile,
  headings: HeadingMatcher,
  options: FileOptions,
): Promise<FileTable> {
  const workbook = await loadWorkbook(new WorkbookArchive(file));
  const sheet = await chooseSheet(workbook, options.sheet);
  const widths = (await firstRows(rowsOf(workbook, sheet), SAMPLE_ROWS)).map(
    ({ cells }) => cells.length,
  );
  const width = Math.max(options.header?.length ?? 0, ...widths);
  const rows = await firstRows(rowsOf(workbook, sheet, width), SAMPLE_ROWS);
  const layout = chooseLayout([{ delimiter: ',', rows }], headings, options.header);
  if (layout === undefined) throw fileError(file.name, 'the sheet is empty: it has no header');
  const source = (onBytes?: (count: number) => void) => rowsOf(workbook, sheet, width, onBytes);
  return tableOf(file.name, { ...layout, padded: false }, source, headings, options);
}

/** Returns the sheet of that name, or else the only visible one that has any content. */
async function chooseSheet(workbook: Workbook, name: string | undefined): Promise<Sheet> {
  const { sheets, archive } = workbook;
  if (name !== undefined) {
    const named = sheets.find(
      (sheet) => sheet.name.trim().toLowerCase() === name.trim().toLowerCase(),
    );
    if (named !== undefined) return named;
    const hint = hintAmong(
      name,
      sheets.map((sheet) => sheet.name),
    );
    throw fileError(archive.file.name, `it has no sheet ${JSON.stringify(name)}`, hint);
  }
  const filled: Sheet[] = [];
  for (const sheet of sheets.filter(({ isHidden }) => !isHidden)) {
    if ((await firstRows(rowsOf(workbook, sheet), 1)).length > 0) filled.push(sheet);
  }
  const [only, other] = filled;
  if (only === undefined) throw fileError(archive.file.name, 'the workbook is empty');
  if (other === undefined) return only;
  const names = filled.map((sheet) => JSON.stringify(sheet.name)).join(', ');
  throw fileError(archive.file.name, `it has several sheets: ${names}`, 'choose one with --sheet');
}

async function firstRows(batches: AsyncIterable<CsvRow[]>, count: number): Promise<CsvRow[]> {
  const rows: CsvRow[] = [];
  for await (const batch of batches) if (rows.push(...batch.slice(0, count)) >= count) break;
  return rows.slice(0, count);
}
