import type { ErrorDetail } from '../../errors/ashlar-error.js';
import { LongNumber } from '../cells/exact-json.js';
import type { RawRow } from './table.js';

const LONGEST_QUOTED = 60;

/** Adds the file, the line and, for the error of one field, its column and value. */
export function locate(file: string, raw: RawRow, error: ErrorDetail): ErrorDetail {
  return { ...error, message: `${file}:${raw.line}: ${error.message}${cellOf(raw, error)}` };
}

function cellOf({ columns, cells }: RawRow, error: ErrorDetail): string {
  // In an error about nested input, `field` belongs to the other resource, so the path is used.
  const name = error.path?.split('/')[0] ?? error.field;
  const column = columns.find(({ field }) => field.name === name);
  if (column === undefined) return '';
  const { heading, field, index } = column;
  const place = `column ${JSON.stringify(heading)}`;
  // Nested input may hold sensitive fields of other resources.
  const isSecret = field.type?.sensitive ?? field.structured;
  return isSecret ? ` (${place})` : ` (${place}, ${quote(cells[index] ?? null)})`;
}

/**
 * Describes a cell for a message. It is printed as JSON, which keeps control characters away from
 * the terminal.
 */
function quote(cell: unknown): string {
  if (cell === null) return 'empty';
  if (Array.isArray(cell)) return 'an array';
  if (typeof cell === 'object' && !(cell instanceof LongNumber)) return 'an object';
  const text = JSON.stringify(cell);
  return `value ${text.length > LONGEST_QUOTED ? `${text.slice(0, LONGEST_QUOTED)}…` : text}`;
}
