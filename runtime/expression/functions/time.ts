import { AshlarError } from '../../errors/ashlar-error.js';
import { parseDuration } from '../../values/duration.js';
import { coerce, isQuoted, excerptOf } from '../checker/coerce.js';
import { ExpressionError } from '../environment.js';
import type { FunctionDefinition } from '../function-definition.js';
import { DATE, DATETIME, INTEGER, isDateOrDatetime } from '../types.js';
import { defineFunction, type FunctionParameter, text } from './signature.js';

/**
 * The longest duration is a thousand years, so that every database can hold the resulting instant.
 */
const LONGEST_DURATION = 365_000 * 86_400_000;
const DURATIONS = "a duration is written like '250ms', '10s', '5m', '2h' or '3d', up to '365000d'";

function durationIn(value: string): number | undefined {
  const milliseconds = parseDuration(value) ?? Infinity;
  return milliseconds <= LONGEST_DURATION ? milliseconds : undefined;
}

const duration: FunctionParameter<string> = (arg) => {
  if (!isQuoted(arg) || durationIn(arg.value) !== undefined) return text(arg);
  throw new ExpressionError(`${excerptOf(arg)} is not a duration`, { at: arg, hint: DURATIONS });
};

const day: FunctionParameter<string> = (arg) => coerce(arg, DATETIME, isDateOrDatetime);

function shift(name: string, direction: 1 | -1): FunctionDefinition {
  return defineFunction({
    usage: `${name}('3d')`,
    network: true,
    parameters: [duration],
    returns: DATETIME,
    evaluate([value], _, bindings) {
      const milliseconds = durationIn(value);
      if (milliseconds === undefined) {
        const message = `${name}() was given text that is not a duration`;
        throw new AshlarError({ code: 'invalid_query', message, hint: DURATIONS });
      }
      return new Date(Date.parse(bindings.now()) + direction * milliseconds).toISOString();
    },
  });
}

function part(name: 'year' | 'month' | 'day', start: number, end: number): FunctionDefinition {
  return defineFunction({
    usage: `${name}(date)`,
    network: true,
    parameters: [day],
    returns: INTEGER,
    evaluate: ([value]) => Number(value.slice(start, end)),
    sql: ([{ value }], dialect) => dialect.datePart(name, value),
  });
}

export const TIME_FUNCTIONS = [
  defineFunction({
    usage: 'now()',
    network: true,
    parameters: [],
    returns: DATETIME,
    evaluate: (_values, _call, bindings) => bindings.now(),
  }),
  defineFunction({
    usage: 'today()',
    network: true,
    parameters: [],
    returns: DATE,
    evaluate: (_values, _call, bindings) => bindings.now().slice(0, 10),
  }),
  shift('ago', -1),
  shift('from_now', 1),
  part('year', 0, 4),
  part('month', 5, 7),
  part('day', 8, 10),
];
