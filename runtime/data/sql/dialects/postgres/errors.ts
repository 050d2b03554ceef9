import pg from 'pg';
import * as faults from '../../connections/database-errors.js';
import { ConstraintViolation } from '../../executor.js';
import { PRIMARY_KEY } from '../../migrate/table-schema.js';

/** The codes with which a statement fails whose tables have changed since it was prepared. */
const STALE = new Set(['0A000', '42804', '42883']);

/** Turns an error of the driver into one of Ashlar's. */
export function translatePostgresError(error: Error, text: string, wasPrepared: boolean): Error {
  if (!(error instanceof pg.DatabaseError)) return new faults.ConnectionLost();
  const { code = '', constraint = '', message } = error;
  if (error.severity === 'FATAL' || /^(08|57P)/.test(code)) return new faults.ConnectionLost();
  if (wasPrepared && STALE.has(code)) return new faults.StalePreparedStatement();
  switch (code) {
    case '26000':
      return new faults.StalePreparedStatement(
        'The database has forgotten a prepared statement.',
        'behind a pooler in transaction mode, add ?pgbouncer=true to the database URL',
      );
    case '23505':
      return new ConstraintViolation('unique', {
        constraint: /_pkey\d*$/.test(constraint) ? PRIMARY_KEY : constraint,
      });
    case '23503':
    case '23001':
      return new ConstraintViolation(foreignKeyViolationKind(text, message), { constraint });
    case '23502':
      return faults.requiredBySchema(error.column);
    case '23514':
    case '23P01':
      return new ConstraintViolation('check', { constraint });
    case 'P0001': // Raised by a trigger.
    case '428C9': // A value for a column that is always generated.
      return new ConstraintViolation('check', {});
    case '40001':
    case '40P01':
      return new faults.TransactionConflict();
    case '57014':
    case '55P03':
      return faults.statementTimedOut();
    case '42P01':
    case '42703':
      return new faults.MissingFromSchema();
    case '22003':
    case '2200H':
    case '22P02':
      return faults.overflow();
    case '54000':
      return faults.tooLarge('the size of an index entry or a row');
    case '25006':
      return faults.readOnlyServer();
    case '42501':
      return faults.missingPrivilege(message);
    case '3F000':
      return faults.unavailable(`The database has no schema for the tables: ${message}.`);
  }
  if (code === '42704' && message.includes('und-x-icu')) {
    return faults.unavailable(
      'The database has no ICU collation "und-x-icu", which lower(), upper() and ignore_case need.',
      'use a PostgreSQL that was built with ICU',
    );
  }
  if (code.startsWith('22')) return faults.valueDoesNotFit();
  if (/^5[38]/.test(code)) return faults.unavailable(`The database cannot be used: ${message}.`);
  return faults.refusedStatement(code, message);
}

/**
 * Tells which side of a foreign key was violated. The message is in the server's language, so the
 * statement's text is tested first.
 */
function foreignKeyViolationKind(text: string, message: string): ConstraintViolation['kind'] {
  if (text.startsWith('delete') || message.startsWith('update or delete'))
    return 'still_referenced';
  if (text.startsWith('insert') || message.startsWith('insert or update')) return 'missing_parent';
  return 'foreign_key';
}
