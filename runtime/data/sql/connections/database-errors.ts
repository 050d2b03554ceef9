import { AshlarError } from '../../../errors/ashlar-error.js';

// The errors of the database. None keeps the driver's error as its cause, since that may quote a
// sensitive value.

/** An error for which the database is at fault, and not the work that met it. */
export class DatabaseUnavailable extends AshlarError {}

export function unavailable(message: string, hint?: string): AshlarError {
  return new DatabaseUnavailable({
    code: 'unavailable',
    message,
    ...(hint !== undefined && { hint }),
  });
}

/** The database has aborted the transaction, and repeating it may succeed. */
export class TransactionConflict extends DatabaseUnavailable {
  constructor(
    message = 'The database ended this transaction to resolve a deadlock.',
    hint = 'nothing was stored; try again',
  ) {
    super({ code: 'unavailable', message, hint });
  }
}

/** A prepared statement is gone, or a table has changed under it. */
export class StalePreparedStatement extends TransactionConflict {
  constructor(message = 'A table was altered while this transaction used it.', hint?: string) {
    super(message, hint);
  }
}

export class ConnectionLost extends DatabaseUnavailable {
  constructor(
    /**
     * Whether the server stopped answering. That has used up the caller's time, so nothing is
     * retried.
     */
    readonly stalled = false,
    message = stalled
      ? 'The database did not answer in time.'
      : 'The connection to the database was lost.',
    hint?: string,
  ) {
    super({ code: 'unavailable', message, ...(hint !== undefined && { hint }) });
  }
}

/**
 * Makes the error for a server that refuses writes. Its connection is replaced, since after a
 * failover a new one finds the primary.
 */
export function readOnlyServer(): ConnectionLost {
  return new ConnectionLost(
    false,
    'The database server is read-only.',
    'try again if it is failing over; otherwise, point the database URL at the primary',
  );
}

/**
 * Makes the error for a missing privilege. `reason` is the server's own message, which names the
 * table or the schema.
 */
export function missingPrivilege(reason: string): AshlarError {
  return unavailable(
    `The database's user lacks a right: ${reason}.`,
    'grant it that right, or connect as the owner of the tables',
  );
}

export class MissingFromSchema extends DatabaseUnavailable {
  constructor(message = 'A table or column that the manifests name is not in the database.') {
    super({
      code: 'unavailable',
      message,
      hint: 'run "ashlar migrate" or, if another process has migrated, reload this one',
    });
  }
}

export class NotNullViolation extends DatabaseUnavailable {
  /** The column, or text that ends with its name. */
  column?: string;
}

export function requiredBySchema(column?: string): AshlarError {
  const error = new NotNullViolation({
    code: 'unavailable',
    message: 'The database requires a value that the manifests do not.',
    hint: 'run "ashlar migrate" or, if another process has migrated, reload this one',
  });
  return Object.assign(error, { column });
}

/** No connection came free in time, so nothing of the call has reached the database. */
export class PoolTimeout extends DatabaseUnavailable {
  constructor(message = 'No connection to the database came free in time.') {
    super({ code: 'unavailable', message });
  }
}

/**
 * Makes the error for a failed connection. The cause names a host and a user, which are for the log
 * and not for callers.
 */
export function unreachable(cause: unknown): AshlarError {
  const message = 'The database cannot be reached.';
  return new DatabaseUnavailable({ code: 'unavailable', message }, { cause });
}

export function databaseClosed(): AshlarError {
  return unavailable('The database has been closed.');
}

export function statementTimedOut(): AshlarError {
  return new AshlarError({
    code: 'timeout',
    message: 'A statement ran longer than query_timeout allows.',
  });
}

export function overflow(): AshlarError {
  return new AshlarError({
    code: 'invalid',
    message: 'A number is too large for its type, or a text is not a number.',
  });
}

export function valueDoesNotFit(): AshlarError {
  return new AshlarError({ code: 'invalid', message: 'A value does not fit its type.' });
}

export class ValueTooLarge extends AshlarError {}

export function tooLarge(setting: string): AshlarError {
  return new ValueTooLarge({
    code: 'invalid',
    message: `The values are larger than the database takes at once (${setting}).`,
  });
}

/**
 * Makes the error for a statement that the database rejects. Such messages quote names, and never
 * values.
 */
export function refusedStatement(code: string, message: string): Error {
  return new Error(`The database refused a statement: ${message} (${code})`);
}

/**
 * Chooses the error of a native statement. The driver's own error says most about the app's SQL.
 * Ashlar's is kept for a fault of the database itself, on which retries and statuses depend.
 */
export function nativeError(original: Error, translated: Error): Error {
  if (translated instanceof MissingFromSchema || translated instanceof NotNullViolation)
    return original;
  return translated instanceof AshlarError && translated.code !== 'invalid' ? translated : original;
}

export function codeOf(thrown: unknown): string {
  return thrown instanceof Error && 'code' in thrown ? String(thrown.code) : '';
}
