import { isDateOrDatetime, isWhole } from '../../expression/types.js';
import { isNumeric } from '../../values/traits.js';
import type { CellConventions, DateOrder, DecimalMark } from '../cells/conventions.js';
import { dateOrderIn } from '../cells/date.js';
import { decimalMarkIn } from '../cells/number.js';
import { splitUnit } from '../cells/unit.js';
import type { FileTable, ImportField } from './table.js';

/** The conventions that each field's cells prove, each with the first line that proves it. */
type Evidence<T> = Map<ImportField, Map<T, number>>;

/** The reason why no one convention fits all the cells of a column. */
export interface ColumnConflict {
  readonly line: number;
  readonly message: string;
  readonly hint: string;
}

export interface InferredConventions {
  of(field: ImportField): CellConventions;
  readonly conflicts: ReadonlyMap<ImportField, ColumnConflict>;
}

function note<T>(
  evidence: Evidence<T>,
  field: ImportField,
  found: T | undefined,
  line: number,
): void {
  if (found === undefined) return;
  const lines = evidence.get(field) ?? new Map<T, number>();
  if (!lines.has(found)) evidence.set(field, lines.set(found, line));
}

/** Returns the convention if there is just one. Two contradict each other, and prove nothing. */
function sole<T>(found: Iterable<T> = []): T | undefined {
  const [first, second] = found;
  return second === undefined ? first : undefined;
}

/** Reads the whole file, and infers each column's conventions from its unambiguous cells. */
export async function inferConventions(
  table: FileTable,
  stated: CellConventions,
): Promise<InferredConventions> {
  const marks: Evidence<DecimalMark> = new Map();
  const orders: Evidence<DateOrder> = new Map();
  const currencies: Evidence<string> = new Map();
  for await (const rows of table.batches()) {
    for (const { line, columns, cells, numeric, error } of rows) {
      for (const { field, index } of error ? [] : columns) {
        const [cell, type] = [cells[index], field.type];
        if (typeof cell !== 'string' || type === undefined) continue;
        const text = cell.trim();
        if (isNumeric(type)) {
          if (!numeric?.[index]) note(marks, field, decimalMarkIn(text), line);
          const { unit } = splitUnit(text);
          if (unit !== '%') note(currencies, field, unit, line);
        } else if (isDateOrDatetime(type) && stated.dateOrder === undefined) {
          note(orders, field, dateOrderIn(text), line);
        }
      }
    }
  }

  const marksInFile = new Set([...marks.values()].flatMap((found) => [...found.keys()]));
  return {
    conflicts: findConflicts(orders, currencies),
    of(field) {
      // Whole numbers seldom show a decimal mark, so they follow the file's other columns.
      const fallback = field.type && isWhole(field.type) ? marksInFile : undefined;
      const found = marks.get(field)?.keys() ?? fallback;
      return {
        ...stated,
        decimal: stated.decimal ?? sole(found),
        dateOrder: stated.dateOrder ?? sole(orders.get(field)?.keys()),
        hasOneCurrency: true,
        assumeDecimalPoint:
          found === undefined && !marksInFile.has('comma') && isPointLikely(table, field),
      };
    },
  };
}

/**
 * Whether `1.200` is more likely to have three places than to mean 1200. Semicolons are the mark of
 * a country that writes thousands so. Tabs say nothing, so there the field's own places decide.
 */
function isPointLikely({ header }: FileTable, { type }: ImportField): boolean {
  const delimiter = header?.separator[0] ?? ',';
  return delimiter === ',' || (delimiter !== ';' && (type?.scale ?? Infinity) >= 3);
}

function findConflicts(
  orders: Evidence<DateOrder>,
  currencies: Evidence<string>,
): Map<ImportField, ColumnConflict> {
  const conflicts = new Map<ImportField, ColumnConflict>();
  for (const [field, lines] of orders) {
    if (lines.size < 2) continue;
    conflicts.set(field, {
      line: Math.max(...lines.values()),
      message: `has no one order of dates: the day comes first on line ${lines.get('dmy')}, and the month on line ${lines.get('mdy')}`,
      hint: 'correct the file, or pass --date-order dmy or --date-order mdy, which refuses only the rows that do not fit',
    });
  }
  for (const [field, [first, second]] of currencies) {
    if (first === undefined || second === undefined) continue;
    conflicts.set(field, {
      line: second[1],
      message: `has two currencies: ${first[0]} on line ${first[1]}, and ${second[0]} on line ${second[1]}`,
      hint: 'a number does not keep its currency, so give that a column of its own',
    });
  }
  return conflicts;
}
