import { AshlarError } from '../../errors/ashlar-error.js';
import { decimal } from '../../values/decimal.js';
import type { Json } from '../../values/json.js';
import { isNumeric } from '../../values/traits.js';
import { wrongType } from '../checker/coerce.js';
import {
  convertNumber,
  type NumberValue,
  readNumber,
  requireWhole,
  safeInteger,
} from '../numbers.js';
import { sql } from '../sql/fragment.js';
import type { SqlDialect, TypedSql } from '../sql/sql-dialect.js';
import type { FunctionCall, Expr } from '../tree.js';
import {
  ANY_DECIMAL,
  decimalOf,
  INTEGER,
  isDynamic,
  isExact,
  isText,
  isWhole,
  scaleOf,
  STRING,
} from '../types.js';
import { defineFunction, type FunctionParameter } from './signature.js';

const anything: FunctionParameter<NonNullable<Json>> = (arg) => arg;

const numberOrText: FunctionParameter<NonNullable<Json>> = (arg) => {
  const { type } = arg;
  if (isNumeric(type) || isText(type) || isDynamic(type) || type.base === 'null') return arg;
  throw wrongType(arg, 'a number or text');
};

const string = defineFunction({
  usage: 'string(x)',
  parameters: [anything],
  returns: STRING,
  evaluate([value]) {
    if (typeof value === 'string') return value;
    return typeof value === 'number' ? printNumber(value) : JSON.stringify(value);
  },
  sql([given], dialect) {
    if (isText(given.type)) return given.value;
    if (given.type.base !== 'boolean') return dialect.print(given);
    const [yes, no] = [dialect.bind(STRING, () => 'true'), dialect.bind(STRING, () => 'false')];
    return sql`case ${given.value} when true then ${yes} when false then ${no} end`;
  },
});

/** Prints a number with no exponent, since each database would write an exponent in its own way. */
function printNumber(value: number): string {
  return Number.isSafeInteger(value) ? String(value) : decimal(value).toFixed();
}

export function asText(arg: Expr): Expr {
  if (isText(arg.type)) return arg;
  return { kind: 'call', type: STRING, definition: string, args: [arg], implicit: true };
}

function toNumber(value: Json, { args }: FunctionCall): NumberValue {
  if (typeof value === 'number') return value;
  if (typeof value === 'string')
    return args.some(({ type }) => isExact(type)) ? value : readNumber(value);
  throw new AshlarError({
    code: 'invalid',
    message: 'integer() and decimal() take a number or text',
  });
}

function toNumberSql(given: TypedSql, dialect: SqlDialect): TypedSql {
  return isText(given.type) ? { value: dialect.readNumber(given.value), type: ANY_DECIMAL } : given;
}

export const CONVERSIONS = [
  string,
  defineFunction({
    usage: 'integer(x)',
    parameters: [numberOrText],
    returns: INTEGER,
    evaluate: ([value], call) =>
      safeInteger(requireWhole(decimal(toNumber(value, call))).toNumber()),
    sql: ([given], dialect) =>
      isWhole(given.type) ? given.value : dialect.toInteger(toNumberSql(given, dialect), 'exact'),
  }),
  defineFunction({
    usage: 'decimal(x)',
    parameters: [numberOrText],
    returns: ({ type }) => decimalOf(scaleOf(type)),
    evaluate: ([value], call) => convertNumber(toNumber(value, call), call.type),
    sql: ([given], dialect, { type }) => dialect.toDecimal(toNumberSql(given, dialect), type.scale),
  }),
];
