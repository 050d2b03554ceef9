import { isNumeric } from '../../values/traits.js';
import type { CellConventions } from '../cells/conventions.js';
import { dateOrderIn } from '../cells/date.js';
import { decimalMarkIn } from '../cells/number.js';
import type { ImportField, FileTable } from './table.js';

/**
 * The conventions that each field's cells prove. Two values contradict each other, and prove
 * nothing.
 */
type Evidence<T> = Map<ImportField, Set<T>>;

function note<T>(evidence: Evidence<T>, field: ImportField, found: T | undefined): void {
  if (found !== undefined) evidence.set(field, (evidence.get(field) ?? new Set<T>()).add(found));
}

function sole<T>(found: ReadonlySet<T> | undefined): T | undefined {
  return found?.size === 1 ? [...found][0] : undefined;
}

/** Reads the whole file, and infers each column's conventions from its unambiguous cells. */
export async function inferConventions(
  table: FileTable,
  stated: CellConventions,
): Promise<(field: ImportField) => CellConventions> {
  const marks: Evidence<CellConventions['decimal']> = new Map();
  const orders: Evidence<CellConventions['dateOrder']> = new Map();
  for await (const rows of table.batches()) {
    for (const { columns, cells, error: fault } of rows) {
      for (const { field, index } of fault ? [] : columns) {
        const [cell, type] = [cells[index], field.type];
        if (typeof cell !== 'string' || type === undefined) continue;
        if (isNumeric(type)) note(marks, field, decimalMarkIn(cell.trim()));
        else if (type.base === 'date' || type.base === 'datetime') {
          note(orders, field, dateOrderIn(cell.trim()));
        }
      }
    }
  }

  const marksInFile = new Set([...marks.values()].flatMap((found) => [...found]));
  return (field) => {
    // Whole numbers seldom show a decimal mark, so they follow the file's other columns.
    const isWhole = field.type?.base === 'integer' || field.type?.base === 'bigint';
    const found = marks.get(field) ?? (isWhole ? marksInFile : undefined);
    return {
      zone: stated.zone,
      decimal: stated.decimal ?? sole(found),
      dateOrder: stated.dateOrder ?? sole(orders.get(field)),
      assumeDecimalPoint: found === undefined && !marksInFile.has('comma'),
    };
  };
}
