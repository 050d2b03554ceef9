import { normalizeNumber } from '../cells/number.js';
import { isFilled, type CsvRow } from './csv-splitter.js';

const LABEL = /^\s*(?:(?:grand )?totals?|sum|summe|gesamt):?\s*$/i;
const MAX_FOOTNOTES = 10;
const READINGS = (['point', 'comma'] as const).map((decimal) => ({
  decimal,
  hasOneCurrency: true,
  percent: 'whole' as const,
}));

/** Returns the position of the last row that is no footnote. A footnote has one cell, which is no number. */
function lastRecordIn(rows: readonly CsvRow[]): number {
  const isFootnote = (row: CsvRow) =>
    row.cells.filter(isFilled).length === 1 && numbersIn(row).every((number) => number === 0);
  let index = rows.length - 1;
  for (const row of rows.slice(-MAX_FOOTNOTES).reverse()) {
    if (!isFootnote(row)) break;
    index--;
  }
  return index;
}

function isLabelled({ cells }: CsvRow): boolean {
  return LABEL.test(cells.find(isFilled) ?? '');
}

/** Whether the row has nothing but numbers, with a gap where the row above has its name or key. */
function isUnlabelled(row: CsvRow, above: CsvRow | undefined): boolean {
  const name = above?.cells.findIndex((cell) => isFilled(cell) && !isNumber(cell)) ?? -1;
  const hasGap = [0, name].some((index) => index >= 0 && !isFilled(row.cells[index] ?? null));
  return hasGap && row.cells.filter(isFilled).every(isNumber);
}

/** Whether these rows, were they the file's last, might end in totals. Only then is the file summed up. */
export function mayEndInTotals(rows: readonly CsvRow[]): boolean {
  const index = lastRecordIn(rows);
  const row = rows[index];
  return row !== undefined && (isLabelled(row) || isUnlabelled(row, rows[index - 1]));
}

/**
 * Returns the line of a spreadsheet's row of totals, which only footnotes may follow. Its look alone does
 * not tell, as a record may be called Total or have no name. With a label, one of its numbers must be the
 * sum of the column above. With none, all must be.
 */
export async function findTotalsLine(
  batches: AsyncIterable<CsvRow[]>,
): Promise<number | undefined> {
  const sums: number[] = [];
  const add = (row: CsvRow) =>
    numbersIn(row).forEach((number, at) => (sums[at] = (sums[at] ?? 0) + number));
  let [count, tail] = [0, [] as CsvRow[]];
  for await (const rows of batches) {
    tail = [...tail, ...rows];
    for (const row of tail.splice(0, Math.max(0, tail.length - MAX_FOOTNOTES - 2))) {
      add(row);
      count++;
    }
  }
  const index = lastRecordIn(tail);
  const row = tail[index];
  if (row === undefined || count + index < 2) return undefined;
  tail.slice(0, index).forEach(add);

  const isSum = numbersIn(row).map(
    (number, at) => Math.abs(number - (sums[at] ?? 0)) < Math.abs(number) * 1e-9,
  );
  const addsUp = (column: number) => READINGS.some((_, at) => isSum[column * READINGS.length + at]);
  const filled = row.cells.flatMap((cell, column) => (isFilled(cell) ? column : []));
  if (isLabelled(row)) return filled.some(addsUp) ? row.line : undefined;
  return isUnlabelled(row, tail[index - 1]) && filled.every(addsUp) ? row.line : undefined;
}

function readingsOf(cell: string | null): number[] {
  return READINGS.map((conventions) => Number(normalizeNumber(cell?.trim() ?? '', conventions)));
}

function isNumber(cell: string): boolean {
  return readingsOf(cell).some((number) => !Number.isNaN(number));
}

/** Returns each cell under either decimal mark, and 0 where that makes no number. */
function numbersIn({ cells }: CsvRow): number[] {
  return cells.flatMap(readingsOf).map((number) => number || 0);
}
