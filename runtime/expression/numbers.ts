import { AshlarError } from '../errors/ashlar-error.js';
import { decimal, type Decimal } from '../values/decimal.js';
import type { Type } from '../values/type.js';

/**
 * A number in memory. Integers and floats are numbers, and bigints and decimals are strings of
 * digits.
 */
export type NumberValue = number | string;

export type ExactOperator = '+' | '-' | '*' | '%';

// The most decimal places and digits that every database with a decimal type can compute exactly.
export const MAX_SCALE = 30;
export const MAX_DIGITS = 65;
export const LARGEST_BIGINT = 2n ** 63n - 1n;

/** The text that `integer()` and `decimal()` accept. Each database is given this same pattern. */
export const NUMBER_PATTERN = `[+-]?[0-9]{1,${MAX_DIGITS - MAX_SCALE}}([.][0-9]{1,${MAX_SCALE}})?`;
const NUMBER = new RegExp(`^${NUMBER_PATTERN}$`);

export function overflow(): AshlarError {
  return new AshlarError({ code: 'invalid', message: 'a computed number is too large' });
}

export function fitsBigint(value: bigint): boolean {
  return value <= LARGEST_BIGINT && value >= -LARGEST_BIGINT - 1n;
}

/** Throws unless the number is finite. Adding zero turns -0, which JSON cannot hold, into 0. */
export function finite(value: number): number {
  if (!Number.isFinite(value)) throw overflow();
  return value + 0;
}

export function safeInteger(value: number): number {
  if (!Number.isSafeInteger(value)) throw overflow();
  return value + 0;
}

export function placesOf(value: NumberValue): number {
  if (typeof value === 'number') return decimal(value).decimalPlaces();
  const point = value.indexOf('.');
  return point < 0 ? 0 : value.length - point - 1;
}

/**
 * Converts a decimal to a value of that type, rounding half away from zero. `places` applies where
 * the type has no scale.
 */
export function toNumberValue(value: Decimal, type: Type, places: number): NumberValue {
  if (type.base === 'float') return finite(value.toNumber());
  if (type.base === 'integer') return safeInteger(value.toNumber());
  const scale = type.base === 'bigint' ? 0 : (type.scale ?? places);
  // It is rounded before it is printed, so that -0.001 gives 0.00 and not -0.00.
  const digits = value.toDecimalPlaces(scale).toFixed(scale);
  if (type.base === 'bigint' && !fitsBigint(BigInt(digits))) throw overflow();
  if (value.e >= MAX_DIGITS) throw overflow();
  return digits;
}

export function convertNumber(value: NumberValue, type: Type): NumberValue {
  if (type.base === 'float') return finite(Number(value));
  return toNumberValue(decimal(value), type, placesOf(value));
}

const METHODS = { '+': 'plus', '-': 'minus', '*': 'times', '%': 'modulo' } as const;

export function calculateExactly(
  operator: ExactOperator,
  left: NumberValue,
  right: NumberValue,
  type: Type,
): NumberValue | null {
  const operand = decimal(right);
  if (operator === '%' && operand.isZero()) return null;
  const [a, b] = [placesOf(left), placesOf(right)];
  const places = operator === '*' ? a + b : Math.max(a, b);
  return toNumberValue(decimal(left)[METHODS[operator]](operand), type, places);
}

export function readNumber(text: string): string {
  if (NUMBER.test(text)) return text;
  throw new AshlarError({
    code: 'invalid',
    message: 'text that was to be read as a number is not one',
    hint: 'a number is written like 12 or -1.50',
  });
}

export function requireWhole(value: Decimal): Decimal {
  if (value.isInteger()) return value;
  throw new AshlarError({
    code: 'invalid',
    message: 'integer() was given a number that is not whole',
    hint: 'say how to round it: floor(x), ceil(x) or round(x, 0)',
  });
}
