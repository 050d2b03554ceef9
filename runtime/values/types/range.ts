import { defined } from '../../errors/invariant.js';
import type { Declaration } from '../declaration.js';
import type { Json } from '../json.js';
import { compareNumerals, type Numeral, parseNumeral } from '../numeral.js';
import { type DeclaredType, naturalOrder, CastFailure, castFailure } from './base.js';

type Numeric = number | string;
type Convert = (input: unknown) => Numeric | CastFailure;

/** Compares numbers of any types by value. */
export function compareNumbers(a: Json, b: Json): number {
  // Rounding to doubles may make two numbers equal, but never turns their order around.
  const roughly = naturalOrder(Number(a), Number(b));
  return roughly !== 0 || a === b ? roughly : compareNumerals(numeralOf(a), numeralOf(b));
}

function numeralOf(value: Json): Numeral {
  const text = typeof value === 'number' ? String(value) : (value as string);
  return defined(parseNumeral(text), 'a number to compare');
}

function boundOf(declaration: Declaration, key: string, convert: Convert): Numeric | undefined {
  const written = declaration.get(key);
  if (written === undefined) return undefined;
  const bound = convert(written);
  if (!(bound instanceof CastFailure)) return bound;
  const { message, hint } = defined(bound.problems[0], 'the reason of a refusal');
  throw declaration.error(key, `${key} ${message}`, hint);
}

/** Adds the declaration's `min` and `max` to a numeric cast. */
export function declareRange(declaration: Declaration, convert: Convert): DeclaredType {
  const min = boundOf(declaration, 'min', convert);
  const max = boundOf(declaration, 'max', convert);
  if (min === undefined && max === undefined) return { constraints: {}, accept: convert };
  if (min !== undefined && max !== undefined && compareNumbers(min, max) > 0) {
    throw declaration.error('min', `min is more than max, ${max}`);
  }
  return {
    constraints: { min, max },
    accept(input) {
      const value = convert(input);
      if (value instanceof CastFailure) return value;
      if (min !== undefined && compareNumbers(value, min) < 0) {
        return castFailure(`must be at least ${min}`);
      }
      if (max !== undefined && compareNumbers(value, max) > 0) {
        return castFailure(`must be at most ${max}`);
      }
      return value;
    },
  };
}
