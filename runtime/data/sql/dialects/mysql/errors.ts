import * as faults from '../../connections/database-errors.js';
import { ConstraintViolation } from '../../executor.js';

interface DriverError extends Error {
  readonly errno?: number;
  readonly sqlState?: string;
  readonly fatal?: boolean;
}

export const TOO_MANY_STATEMENTS = 1461;

/** Turns an error of the driver into one of Ashlar's. */
export function translateMysqlError({ errno = 0, sqlState, fatal, message }: DriverError): Error {
  if (errno === 1153) return faults.tooLarge('max_allowed_packet');
  if (fatal || sqlState === undefined) return new faults.ConnectionLost();
  // InnoDB gives up on a cascade 15 levels deep. MariaDB has no number of its own for that.
  if (errno === 3008 || (errno === 1296 && message.startsWith('Got error 193 ')))
    return new ConstraintViolation('still_referenced', foreignKeyIn(message));
  switch (errno) {
    case 1062:
      // The index's name is read from the end, since the value comes first and may hold anything.
      // MySQL puts the table before the name.
      return new ConstraintViolation('unique', { constraint: /([^'.]*)'$/.exec(message)?.[1] });
    case 1216:
    case 1452:
      return new ConstraintViolation('missing_parent', foreignKeyIn(message));
    case 1217:
    case 1451:
      return new ConstraintViolation('still_referenced', foreignKeyIn(message));
    case 1048:
    case 1364:
      return faults.requiredBySchema(/'(.*)' (cannot|doesn't)/.exec(message)?.[1]);
    case 3819: // MySQL's CHECK.
    case 4025: // MariaDB's.
      return new ConstraintViolation('check', { constraint: /['`](.*?)['`]/.exec(message)?.[1] });
    case 1644: // Signalled by a trigger.
    case 1906: // A value for a generated column, in MariaDB.
    case 3105: // The same in MySQL.
      return new ConstraintViolation('check', {});
    case 1020: // A row changed since it was read.
    case 1213:
      return new faults.TransactionConflict();
    case 1412:
    case 1615:
      return new faults.StalePreparedStatement();
    case 1205: // Waiting for a lock.
    case 3572: // MySQL's NOWAIT.
    case 1969: // MariaDB's max_statement_time.
    case 3024: // MySQL's max_execution_time.
      return faults.statementTimedOut();
    case 1054:
    case 1146:
      return new faults.MissingFromSchema();
    case 1044: // On the database.
    case 1142: // On a table.
    case 1143: // On a column.
      // The message names the user and its host, which are not for callers.
      return faults.missingPrivilege(message.replace(/ (to|for) user '.*?'@'.*?'/, ''));
    case 1290: // The option read_only.
    case 1792: // A read-only transaction.
    case 1836: // Read-only mode.
      return faults.readOnlyServer();
    case 1015: // Cannot lock a file: an InnoDB that has become read-only says so.
    case 1053: // Shutting down.
    case 1317: // Interrupted.
    case 1927: // Killed.
    case 4031: // Idle for too long.
      return new faults.ConnectionLost();
    case 1021: // The disk is full.
    case 1114: // The table is full.
      return faults.unavailable(`The database cannot be used: ${message}.`);
    case TOO_MANY_STATEMENTS:
      return faults.unavailable(
        'The database server has no room for another prepared statement.',
        'raise its max_prepared_stmt_count, or find the client that holds them',
      );
    case 1265: // Cut short.
    case 1366: // Not of the column's type.
      return faults.valueDoesNotFit();
  }
  if (sqlState === '22003') return faults.overflow();
  if (sqlState.startsWith('22')) return faults.valueDoesNotFit();
  return faults.refusedStatement(String(errno), message);
}

function foreignKeyIn(message: string): ConstraintViolation['target'] {
  return { constraint: /CONSTRAINT `([^`]+)`/.exec(message)?.[1] };
}
