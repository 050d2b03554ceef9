import { AshlarError, messageOf } from '../../../../errors/ashlar-error.js';
import * as faults from '../../connections/database-errors.js';
import { ConstraintViolation } from '../../executor.js';
import { PRIMARY_KEY } from '../../migrate/table-schema.js';

export function isBusy(error: unknown): boolean {
  return faults.codeOf(error).startsWith('SQLITE_BUSY');
}

/** Turns an error of the driver into one of Ashlar's. */
export function translateSqliteError(error: unknown): Error {
  if (error instanceof AshlarError) return error;
  const code = faults.codeOf(error);
  const message = messageOf(error);
  if (/^SQLITE_CONSTRAINT_(PRIMARYKEY|ROWID)$/.test(code)) {
    return new ConstraintViolation('unique', { constraint: PRIMARY_KEY });
  }
  if (code === 'SQLITE_CONSTRAINT_UNIQUE')
    return new ConstraintViolation('unique', targetOf(message));
  if (message === 'FOREIGN KEY constraint failed')
    return new ConstraintViolation('foreign_key', {});
  // The wording depends on the version of SQLite.
  if (message === 'too many levels of trigger recursion' || message === 'triggers nested too deep')
    return new ConstraintViolation('too_deep', {});
  if (code === 'SQLITE_CONSTRAINT_NOTNULL') return faults.requiredBySchema(message);
  if (code === 'SQLITE_CONSTRAINT_CHECK') {
    return new ConstraintViolation('check', {
      constraint: message.slice(message.indexOf(': ') + 2),
    });
  }
  if (code === 'SQLITE_CONSTRAINT_TRIGGER') return new ConstraintViolation('check', {});
  if (/^SQLITE_(CONSTRAINT_DATATYPE|MISMATCH)$/.test(code)) return faults.valueDoesNotFit();
  if (code === 'SQLITE_TOOBIG') return faults.tooLarge('SQLITE_MAX_LENGTH');
  if (message === 'integer overflow') return faults.overflow();
  if (/^no such (table|column)|has no column named/.test(message))
    return new faults.MissingFromSchema();
  if (message === 'The database connection is not open') return faults.databaseClosed();
  if (isBusy(error)) return new faults.PoolTimeout('Another process has kept the database locked.');
  if (/^SQLITE_(FULL|IOERR|READONLY|CANTOPEN|CORRUPT|NOTADB|NOMEM|PROTOCOL)/.test(code)) {
    return faults.unavailable(`The database cannot be used: ${message}.`);
  }
  return faults.refusedStatement(code, message);
}

/**
 * Reads the constraint from `UNIQUE constraint failed: a.b, a.c`, or from `…: index 'name'` for an
 * index on an expression.
 */
function targetOf(message: string): ConstraintViolation['target'] {
  const target = message.slice(message.indexOf(': ') + 2);
  const constraint = /^index '(.*)'$/.exec(target)?.[1];
  if (constraint !== undefined) return { constraint };
  return { columns: target.split(', ').map((column) => column.slice(column.indexOf('.') + 1)) };
}
