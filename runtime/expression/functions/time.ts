import { AshlarError } from '../../errors/ashlar-error.js';
import { defined } from '../../errors/invariant.js';
import { DAY_MS, fromMilliseconds, toMilliseconds } from '../../values/calendar.js';
import { parseDuration } from '../../values/duration.js';
import { excerptOf, isQuoted } from '../checker/coerce.js';
import { ExpressionError } from '../environment.js';
import { compile } from '../evaluate.js';
import type { FunctionDefinition } from '../function-definition.js';
import { safeInteger } from '../numbers.js';
import { sql } from '../sql/fragment.js';
import { countSql, withinTimeSql } from '../sql/standard.js';
import { DATE, DATETIME, INTEGER } from '../types.js';
import { readsRecord } from '../walk.js';
import { CALENDAR_FUNCTIONS } from './calendar.js';
import { defineFunction, instant, text, type FunctionParameter } from './signature.js';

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

function requireDuration(caller: string, value: string): number {
  const milliseconds = durationIn(value);
  if (milliseconds !== undefined) return milliseconds;
  const message = `${caller}() was given text that is not a duration`;
  throw new AshlarError({ code: 'invalid_query', message, hint: DURATIONS });
}

function shift(name: string, direction: 1 | -1): FunctionDefinition {
  return defineFunction({
    usage: `${name}('3d')`,
    network: true,
    parameters: [duration],
    returns: DATETIME,
    evaluate([value], _, bindings) {
      const milliseconds = requireDuration(name, value);
      return new Date(Date.parse(bindings.now()) + direction * milliseconds).toISOString();
    },
  });
}

/** Defines `x + duration(text)` or `x - duration(text)`, whose arguments are `x` and the text. */
function moveBy(operator: '+' | '-'): FunctionDefinition {
  const signed = (value: string) =>
    (operator === '+' ? 1 : -1) * requireDuration('duration', value);
  const move = defineFunction({
    usage: `${operator}(x, duration)`,
    parameters: [instant, duration],
    returns({ type }, length) {
      const isInDays = isQuoted(length) && signed(length.value) % DAY_MS === 0;
      return type.base === 'date' && isInDays ? DATE : DATETIME;
    },
    evaluate([value, length], { type }) {
      const moved = fromMilliseconds(toMilliseconds(value) + signed(length));
      return moved && type.base === 'date' ? moved.slice(0, 10) : moved;
    },
    sql([given], dialect, { type, args }) {
      const read = compile(defined(args[1], 'a duration'));
      const length = dialect.bind(INTEGER, (bindings) => {
        const value = read(bindings);
        return typeof value === 'string' ? signed(value) : null;
      });
      const moved = dialect.fromMilliseconds(
        withinTimeSql(sql`(${countSql(given, dialect)} + ${length})`, dialect),
      );
      return type.base === 'date' ? dialect.dateOf(moved) : moved;
    },
  });
  return { ...move, isCostly: () => true, hasSql: ({ args }) => !args.slice(1).some(readsRecord) };
}

export const MOVES_BY_DURATION = { '+': moveBy('+'), '-': moveBy('-') };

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
  defineFunction({
    usage: 'seconds_between(a, b)',
    network: true,
    parameters: [instant, instant],
    returns: INTEGER,
    evaluate: ([from, to]) =>
      safeInteger(Math.trunc((toMilliseconds(to) - toMilliseconds(from)) / 1000)),
    sql: ([from, to], dialect) =>
      dialect.quotient(sql`(${countSql(to, dialect)} - ${countSql(from, dialect)})`, 1000),
  }),
  ...CALENDAR_FUNCTIONS,
];
