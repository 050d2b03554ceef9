import type { Declaration } from '../declaration.js';
import {
  DOUBLE_DIGITS,
  type Numeral,
  parseNumeral,
  printNumeral,
  significantDigits,
} from '../numeral.js';
import {
  type BaseDefinition,
  counted,
  type DeclaredType,
  CastFailure,
  castFailure,
} from './base.js';
import { INEXACT, NOT_NUMBER } from './numbers.js';
import { compareNumbers, declareRange } from './range.js';

// The most digits that every database with a decimal type can hold.
const MAX_PRECISION = 65;
const MAX_SCALE = 30;

function toNumeral(input: unknown): Numeral | CastFailure {
  if (typeof input === 'string') return parseNumeral(input) ?? NOT_NUMBER;
  if (typeof input !== 'number' && typeof input !== 'bigint') return NOT_NUMBER;
  const numeral = parseNumeral(String(input));
  if (numeral === undefined) return NOT_NUMBER;
  // A longer number may already have been rounded, and that cannot be detected.
  return typeof input === 'number' && significantDigits(numeral) > DOUBLE_DIGITS
    ? INEXACT
    : numeral;
}

function decimalCast(precision: number, scale: number): (input: unknown) => string | CastFailure {
  const wholeDigits = precision - scale;
  const tooFine = castFailure(
    scale === 0 ? 'must be a whole number' : `must have at most ${counted(scale, 'decimal place')}`,
  );
  const tooLarge = castFailure(
    `must have at most ${counted(wholeDigits, 'digit')} before the point`,
  );
  const whole = wholeDigits === 0 ? '0' : `(?:0|-?[1-9]\\d{0,${wholeDigits - 1}})`;
  const alreadyFit = new RegExp(`^${whole}${scale === 0 ? '' : `\\.\\d{${scale}}`}$`);

  return (input) => {
    if (typeof input === 'string' && alreadyFit.test(input)) return input;
    const numeral = toNumeral(input);
    if (numeral instanceof CastFailure) return numeral;
    if (numeral.fraction.length > scale) return tooFine;
    return numeral.whole.length > wholeDigits ? tooLarge : printNumeral(numeral, scale);
  };
}

function declareDecimal(declaration: Declaration): DeclaredType {
  const precision = declaration.count('precision', 1) ?? 18;
  const scale = declaration.count('scale') ?? 2;
  if (precision > MAX_PRECISION) {
    throw declaration.error('precision', `precision must be at most ${MAX_PRECISION}`);
  }
  if (scale > MAX_SCALE) throw declaration.error('scale', `scale must be at most ${MAX_SCALE}`);
  if (scale > precision) {
    throw declaration.error(
      'scale',
      `scale, ${scale}, is more than precision, ${precision}`,
      'precision counts all digits, and scale those after the point',
    );
  }
  const { constraints, accept } = declareRange(declaration, decimalCast(precision, scale));
  return { constraints: { ...constraints, precision, scale }, accept };
}

export const decimalType: BaseDefinition = {
  options: ['scale', 'precision', 'min', 'max'],
  convert(input, type) {
    const numeral = toNumeral(input);
    return numeral instanceof CastFailure
      ? numeral
      : printNumeral(numeral, type.scale ?? numeral.places);
  },
  declare: declareDecimal,
  compare: compareNumbers,
};
