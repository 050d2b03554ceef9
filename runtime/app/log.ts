import { pino } from 'pino';
import { messageOf } from '../errors/ashlar-error.js';
import type { Logger } from '../model/code.js';
import type { LogLevel } from './log-level.js';

/** Creates a logger that writes one JSON object per line to standard error. */
export function createLog(level: LogLevel): Logger {
  return pino(
    {
      level,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
      serializers: { err: describeError },
    },
    process.stderr,
  );
}

/**
 * Serializes an error for the log. The cause is included only for an outage, because drivers put a
 * statement's values in their errors.
 */
function describeError(error: unknown): unknown {
  if (!(error instanceof Error)) return error;
  const code = 'code' in error ? error.code : undefined;
  const cause = code === 'unavailable' && error.cause ? messageOf(error.cause) : undefined;
  return { type: error.name, code, message: error.message, cause, stack: error.stack };
}
