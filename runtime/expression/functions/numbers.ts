import { decimal } from '../../values/decimal.js';
import { convert, wrongType } from '../checker/coerce.js';
import type { FunctionDefinition } from '../function-definition.js';
import { convertNumber, MAX_SCALE, placesOf, toNumberValue } from '../numbers.js';
import type { Expr } from '../tree.js';
import { BIGINT, decimalOf, FLOAT, INTEGER, isDynamic, isWhole, widerNumber } from '../types.js';
import { defineFunction, number, type FunctionParameter } from './signature.js';

/** A numeric parameter that casts an untyped value to a float, so that it stays a JSON number. */
const plainNumber: FunctionParameter<number | string> = (arg) =>
  isDynamic(arg.type) ? convert(arg, FLOAT) : number(arg);

function placesIn(arg: Expr): number {
  const places = arg.kind === 'literal' && arg.type.base === 'integer' ? Number(arg.value) : -1;
  if (places >= 0 && places <= MAX_SCALE) return places;
  throw wrongType(arg, `the places written out, from 0 to ${MAX_SCALE}`);
}

const asWritten: FunctionParameter<number> = (arg) => arg;

function toInteger(rounding: 'floor' | 'ceil'): FunctionDefinition {
  return defineFunction({
    usage: `${rounding}(x)`,
    parameters: [number],
    returns: ({ type }) => (type.base === 'bigint' ? BIGINT : INTEGER),
    evaluate: ([value], { type }) => toNumberValue(decimal(value)[rounding](), type, 0),
    sql: ([given], dialect) =>
      isWhole(given.type) ? given.value : dialect.toInteger(given, rounding),
  });
}

export const NUMBER_FUNCTIONS = [
  defineFunction({
    usage: 'abs(x)',
    parameters: [plainNumber],
    returns: ({ type }) => widerNumber(type, INTEGER),
    evaluate: ([value], { type }) =>
      typeof value === 'number'
        ? Math.abs(value)
        : toNumberValue(decimal(value).abs(), type, placesOf(value)),
    sql: ([given], dialect) => dialect.abs(given),
  }),
  defineFunction({
    usage: 'round(x, places)',
    parameters: [number, asWritten],
    returns: (_, places) => decimalOf(placesIn(places)),
    evaluate: ([value], { type }) => convertNumber(value, type),
    sql: ([given], dialect, { type }) => dialect.toDecimal(given, type.scale),
  }),
  toInteger('floor'),
  toInteger('ceil'),
];
