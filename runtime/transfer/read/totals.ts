import { normalizeNumber } from '../cells/number.js';
import { type CsvRow, isFilled } from './csv-splitter.js';

const LABEL = /^\s*(?:(?:grand )?totals?|sum|summe|gesamt):?\s*$/i;
const MARKS = ['point', 'comma'] as const;

export function isLabelledTotal(row: CsvRow | undefined): boolean {
  return LABEL.test(row?.cells.find(isFilled) ?? '');
}

/**
 * The line of the last row, if it is a spreadsheet's row of totals. The label alone does not tell,
 * as a record may be called Total: one of its cells must be the sum of the column above.
 */
export async function findTotalsLine(
  batches: AsyncIterable<CsvRow[]>,
): Promise<number | undefined> {
  const sums: number[] = [];
  let [count, numbers] = [0, [] as number[]];
  let last: CsvRow | undefined;
  for await (const rows of batches) {
    for (const row of rows) {
      numbers.forEach((number, index) => (sums[index] = (sums[index] ?? 0) + number));
      [last, numbers, count] = [row, numbersIn(row), count + 1];
    }
  }
  const addsUp = numbers.some(
    (number, index) => Math.abs(number - (sums[index] ?? 0)) < Math.abs(number) * 1e-9,
  );
  return count > 2 && addsUp && isLabelledTotal(last) ? last?.line : undefined;
}

/** Each cell under either decimal mark, and 0 where that makes no number. */
function numbersIn({ cells }: CsvRow): number[] {
  return cells.flatMap((cell) =>
    MARKS.map((decimal) => Number(normalizeNumber(cell ?? '', { decimal })) || 0),
  );
}
