import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import { literal } from '../build.js';
import { isList, isObject, type Json } from '../../values/json.js';
import { isNumeric } from '../../values/traits.js';
import type { Type } from '../../values/type.js';
import { countCodePoints } from '../../values/types/text.js';
import { coerce, isQuoted, excerptOf, wrongType } from '../checker/coerce.js';
import { ExpressionError } from '../environment.js';
import { memberOf } from '../evaluation/records.js';
import {
  calculateExactly,
  convertNumber,
  finite,
  type NumberValue,
  readNumber,
  safeInteger,
} from '../numbers.js';
import type { Expr } from '../tree.js';
import {
  ANY_DECIMAL,
  arrayOf,
  INTEGER,
  isDynamic,
  isText,
  itemsOf,
  UNKNOWN,
  widerNumber,
} from '../types.js';
import { defineFunction, type FunctionParameter } from './signature.js';

const list: FunctionParameter<readonly Json[]> = (arg) =>
  coerce(arg, arrayOf(UNKNOWN), ({ base }) => base === 'array');

const listOrText: FunctionParameter<NonNullable<Json>> = (arg) => {
  const { type } = arg;
  if (isText(type) || isDynamic(type) || type.base === 'array' || type.base === 'null') return arg;
  throw wrongType(arg, 'text or a list');
};

const keys: FunctionParameter<NonNullable<Json>> = (arg) => {
  if (isQuoted(arg) || namedKeysIn(arg)?.every(([, key]) => isQuoted(key))) return arg;
  throw wrongType(arg, "a key in quotes, or new names for such keys, as in { name: 'key' }");
};

function namedKeysIn(arg: Expr): readonly (readonly [string, Expr])[] | undefined {
  if (arg.kind === 'object') return arg.entries;
  if (arg.kind !== 'literal' || !isObject(arg.value)) return undefined;
  return Object.entries(arg.value).map(([name, key]) => [name, literal(key)] as const);
}

function pluck(item: Json, keys: Json): Json {
  if (!isObject(keys)) return memberOf(item, keys);
  return Object.fromEntries(Object.entries(keys).map(([name, key]) => [name, memberOf(item, key)]));
}

function sumType(arg: Expr): Type {
  const items = itemsOf(arg.type);
  if (isDynamic(items)) return UNKNOWN;
  if (items.base === 'null') return INTEGER;
  if (isNumeric(items)) return widerNumber(items, INTEGER);
  throw wrongType(arg, 'a list of numbers');
}

function sumExactly(values: readonly NumberValue[], type: Type): Json {
  return values.reduce<NumberValue>(
    (total, value) => calculateExactly('+', total, value, type) ?? total,
    convertNumber(0, type),
  );
}

/**
 * Sums a list. Untyped strings are summed as decimals, because `decimal()` cannot be applied to a
 * list's items.
 */
function sum(items: readonly Json[], type: Type): Json {
  const values = items.filter((item) => item !== null);
  if (
    values.every((value) => typeof value === 'number') &&
    (values.length > 0 || !isNumeric(type))
  ) {
    const isExact = type.base !== 'float' && values.every((value) => Number.isSafeInteger(value));
    return values.reduce((total, value) => (isExact ? safeInteger : finite)(total + value), 0);
  }
  if (!values.every((value) => typeof value === 'string')) {
    const message = 'sum() needs a list of numbers, or of decimals as strings, and not a mixture';
    throw new AshlarError({ code: 'invalid', message });
  }
  return isNumeric(type)
    ? sumExactly(values, type)
    : sumExactly(values.map(readNumber), ANY_DECIMAL);
}

function pluckedType(from: Expr, name: Expr): Type {
  const named = namedKeysIn(name);
  if (named)
    return {
      base: 'object',
      fields: new Map(named.map(([as, key]) => [as, pluckedType(from, key)])),
    };
  const items = itemsOf(from.type);
  if (isDynamic(items) || items.base === 'null') return UNKNOWN;
  if (items.base !== 'object') throw wrongType(from, 'a list of objects');
  if (items.fields === undefined || !isQuoted(name)) return UNKNOWN;
  const type = items.fields.get(name.value);
  if (type !== undefined) return type;
  throw new ExpressionError(`the items of ${excerptOf(from)} have no field ${excerptOf(name)}`, {
    at: name,
    hint: hintAmong(name.value, items.fields.keys()),
  });
}

export const LIST_FUNCTIONS = [
  defineFunction({
    usage: 'length(x)',
    network: true,
    parameters: [listOrText],
    returns: INTEGER,
    evaluate([value]) {
      if (isList(value)) return value.length;
      if (typeof value === 'string') return countCodePoints(value);
      throw new AshlarError({ code: 'invalid', message: 'length() takes text or a list' });
    },
    sql: ([{ value }], dialect) => dialect.length(value),
  }),
  defineFunction({
    usage: 'sum(list)',
    parameters: [list],
    returns: sumType,
    evaluate: ([items], { type }) => sum(items, type),
  }),
  defineFunction({
    usage: "pluck(list, 'key')",
    parameters: [list, keys],
    returns: (from, name) => arrayOf(pluckedType(from, name)),
    evaluate: ([items, name]) => items.map((item) => pluck(item, name)),
  }),
];
