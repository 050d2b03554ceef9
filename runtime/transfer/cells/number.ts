import { parseNumeral, printNumeral } from '../../values/numeral.js';
import { CastFailure, castFailure } from '../../values/types/base.js';
import type { CellConventions, DecimalMark } from './conventions.js';
import { splitUnit } from './unit.js';

export const AMBIGUOUS_NUMBER = castFailure(
  'is ambiguous: its mark may be a decimal mark or a thousands separator',
  'pass --decimal point if the file writes a half as 0.5, or --decimal comma if as 0,5',
);
const SHORTENED = castFailure(
  'has been shortened by a spreadsheet, and its last digits are lost',
  'format the column as text or as a plain number, and save it again',
);

export const UNCHECKED_CURRENCY = castFailure('has a currency that may not be that of its column');
const PERCENTAGE = castFailure(
  'is a percentage',
  'pass --percent whole to store 45% as 45, or --percent fraction to store it as 0.45',
);

const DIGITS = /^-?\d+$/;
const PLAIN = /^-?\d+\.(?:\d{1,2}|\d{4,})$/;
const SIGNED = /^(?:\((.+)\)|-\s*(.+)|(.+)-|\+?(.+))$/;

/**
 * Builds the pattern of a number with that decimal mark. Digits are grouped in threes, or as in
 * India, with one separator throughout.
 */
function numberPattern(mark: string, separator: string): RegExp {
  const gap = String.raw`([${separator} '])`;
  const grouped = String.raw`[1-9]\d{0,2}${gap}(?:(?:\d{3}\2)*|(?:\d\d\2)+)\d{3}`;
  return new RegExp(String.raw`^(?=[${mark}]?\d)(${grouped}|\d*)(?:[${mark}](\d*))?(e[+-]?\d+)?$`);
}

const NUMBER_PATTERNS = { point: numberPattern('.', ','), comma: numberPattern(',', '.') };

/** Returns the text's standard form under each decimal mark for which it is a valid number. */
function readingsOf(text: string): Record<DecimalMark, string | undefined> {
  const tidy = text
    .replace(/[\uff01-\uff5e]/g, (wide) => wide.normalize('NFKC'))
    .replace(/\s/g, ' ')
    .replace(/[−–]/g, '-')
    .replaceAll('’', "'")
    .toLowerCase();
  const [, bracketed, leading, trailing, positive] = SIGNED.exec(tidy) ?? [];
  const unsigned = bracketed ?? leading ?? trailing ?? positive ?? '';
  const read = (mark: DecimalMark): string | undefined => {
    const [, whole, , fraction, exponent = ''] = NUMBER_PATTERNS[mark].exec(unsigned) ?? [];
    if (whole === undefined) return undefined;
    const sign = positive === undefined ? '-' : '';
    return `${sign}${whole.replace(/\D/g, '') || 0}${fraction ? `.${fraction}` : ''}${exponent}`;
  };
  return { point: read('point'), comma: read('comma') };
}

/** Returns the decimal mark that this text proves its column to have, if it proves one. */
export function decimalMarkIn(text: string): DecimalMark | undefined {
  if (DIGITS.test(text)) return undefined;
  if (PLAIN.test(text)) return 'point';
  const { point, comma } = readingsOf(splitUnit(text).number);
  if ((point === undefined) === (comma === undefined)) return undefined;
  return point === undefined ? 'comma' : 'point';
}

/**
 * Converts `1.234,5`, `1 234.5` and `(12)` to JSON's form. Text that is not a number is returned as
 * it is, for the cast to refuse.
 */
export function normalizeNumber(text: string, conventions: CellConventions): string | CastFailure {
  if (DIGITS.test(text) || (conventions.decimal !== 'comma' && PLAIN.test(text))) return text;
  const { number, unit } = splitUnit(text);
  const plain = readDigits(number, conventions);
  if (plain === undefined) return text;
  if (unit === undefined) return plain;
  if (unit !== '%') return conventions.hasOneCurrency ? plain : UNCHECKED_CURRENCY;
  if (conventions.percent === undefined) return PERCENTAGE;
  if (plain instanceof CastFailure || conventions.percent === 'whole') return plain;
  const fraction = parseNumeral(`${plain}e-2`);
  return fraction ? printNumeral(fraction, fraction.places) : text;
}

function readDigits(
  text: string,
  { decimal, assumeDecimalPoint }: CellConventions,
): string | CastFailure | undefined {
  const readings = readingsOf(text);
  const { point, comma } = readings;
  if (point === undefined || comma === undefined) {
    const only = point ?? comma;
    if (only === undefined || decimal === undefined) return only;
    return readings[decimal] ?? castFailure(`must be a number with a decimal ${decimal}`);
  }
  if (decimal !== undefined) return decimal === 'point' ? point : comma;
  return point === comma || (assumeDecimalPoint && point.includes('.')) ? point : AMBIGUOUS_NUMBER;
}

/**
 * Like `normalizeNumber`, but refuses a number that has lost digits. A spreadsheet saves one of
 * twelve digits or more as it shows it: `1.23457E+15`.
 */
export function normalizeExactNumber(
  text: string,
  conventions: CellConventions,
): string | CastFailure {
  const number = normalizeNumber(text, conventions);
  if (number instanceof CastFailure || !number.includes('e')) return number;
  const [, fraction = '', exponent = 0] = /(?:\.(\d+))?e([+-]?\d+)$/.exec(number) ?? [];
  return Number(exponent) > Math.max(10, fraction.length) ? SHORTENED : number;
}
