import { AshlarError, messageOf } from '../../errors/ashlar-error.js';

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
