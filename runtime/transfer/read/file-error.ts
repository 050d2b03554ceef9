import { AshlarError, messageOf, type ErrorDetail } from '../../errors/ashlar-error.js';
import { LongNumber } from '../cells/exact-json.js';
import type { RawRow } from './table.js';

export const MAX_ROW_LENGTH = 16 * 1024 * 1024;

/** Builds an error about the file as a whole, which skipping rows cannot get past. */
export function fileError(place: string, message: string, hint?: string): AshlarError {
  return new AshlarError({ code: 'invalid', message: `${place}: ${message}`, hint });
}

export function rowTooLong(place: string, hint: string): AshlarError {
  const message = `${place}: the row is longer than 16 MB, the limit of an imported row`;
  return new AshlarError({ code: 'limit_exceeded', message, hint });
}

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'there is no such file or folder',
  EISDIR: 'it is a folder, not a file',
  EEXIST: 'it is a file, not a folder',
  EACCES: 'permission is denied',
  ENOSPC: 'the disk is full',
};

export function inaccessible(name: string, cause: unknown): AshlarError {
  const { code = '' } = cause as NodeJS.ErrnoException;
  const message = `${name}: ${REASONS[code] ?? messageOf(cause)}`;
  return new AshlarError({ code: code === 'ENOENT' ? 'not_found' : 'invalid', message }, { cause });
}

const MAX_QUOTED_LENGTH = 60;

/** Adds the file, the line and, for the error of one field, its column and value. */
export function withFilePosition(file: string, raw: RawRow, error: ErrorDetail): ErrorDetail {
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
  return `value ${text.length > MAX_QUOTED_LENGTH ? `${text.slice(0, MAX_QUOTED_LENGTH)}…` : text}`;
}
