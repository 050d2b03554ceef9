import { parseNumeral, printNumeral } from '../numeral.js';
import { type BaseDefinition, CastFailure, castFailure } from './base.js';
import { compareNumbers, declareRange } from './range.js';

const NOT_INTEGER = castFailure('must be an integer');
export const NOT_NUMBER = castFailure('must be a number');
export const INEXACT = castFailure(
  'has more digits than a JSON number is sure to keep',
  'give it as a string, in quotes',
);
const BEYOND_INTEGER = castFailure(
  `must be between ${Number.MIN_SAFE_INTEGER} and ${Number.MAX_SAFE_INTEGER}`,
);
const [LEAST_BIGINT, GREATEST_BIGINT] = [-(2n ** 63n), 2n ** 63n - 1n];
const BEYOND_BIGINT = castFailure(`must be between ${LEAST_BIGINT} and ${GREATEST_BIGINT}`);
const BEYOND_FLOAT = castFailure('is beyond the range of a float');
const PLAIN_INTEGER = /^(?:0|-?[1-9]\d*)$/;

function toDigits(input: unknown): string | CastFailure {
  if (typeof input === 'bigint') return String(input);
  if (typeof input !== 'string') return NOT_INTEGER;
  if (PLAIN_INTEGER.test(input)) return input;
  const numeral = parseNumeral(input);
  return numeral?.fraction === '' ? printNumeral(numeral) : NOT_INTEGER;
}

function toInteger(input: unknown): number | CastFailure {
  if (typeof input === 'number') {
    // Adding zero turns -0, which JSON cannot hold, into 0.
    if (Number.isSafeInteger(input)) return input + 0;
    return Number.isInteger(input) ? BEYOND_INTEGER : NOT_INTEGER;
  }
  const digits = toDigits(input);
  if (digits instanceof CastFailure) return digits;
  const value = Number(digits);
  return Number.isSafeInteger(value) ? value : BEYOND_INTEGER;
}

function toBigint(input: unknown): string | CastFailure {
  if (typeof input === 'number') {
    if (Number.isSafeInteger(input)) return String(input);
    return Number.isInteger(input) ? INEXACT : NOT_INTEGER;
  }
  const digits = toDigits(input);
  if (digits instanceof CastFailure || digits.length < 19) return digits;
  if (digits.length > 20) return BEYOND_BIGINT;
  const value = BigInt(digits);
  return value >= LEAST_BIGINT && value <= GREATEST_BIGINT ? digits : BEYOND_BIGINT;
}

function toFloat(input: unknown): number | CastFailure {
  if (typeof input === 'number') return Number.isFinite(input) ? input + 0 : NOT_NUMBER;
  if (typeof input === 'bigint') {
    const value = Number(input);
    return Number.isFinite(value) && BigInt(value) === input ? value : BEYOND_FLOAT;
  }
  const numeral = typeof input === 'string' ? parseNumeral(input) : undefined;
  if (numeral === undefined) return NOT_NUMBER;
  const value = Number(input);
  const vanished = value === 0 && numeral.fraction !== '';
  return Number.isFinite(value) && !vanished ? value + 0 : BEYOND_FLOAT;
}

function numeric(convert: (input: unknown) => number | string | CastFailure): BaseDefinition {
  return {
    options: ['min', 'max'],
    convert,
    declare: (declaration) => declareRange(declaration, convert),
    compare: compareNumbers,
  };
}

export const integerType = numeric(toInteger);
export const bigintType = numeric(toBigint);
export const floatType = numeric(toFloat);
