/**
 * The sign and digits of an exact number. Casting and comparing need only these, and no arithmetic.
 */
export interface Numeral {
  readonly negative: boolean;
  /** The digits before the point, without leading zeros. It is empty below one. */
  readonly whole: string;
  /** The digits after the point, without trailing zeros. */
  readonly fraction: string;
  /** How many places were written, zeros included. */
  readonly places: number;
}

// The syntax of a number. Three digits of exponent cover every double, and limit the text that a
// number expands to.
const NUMERAL = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,3}))?$/;
const ZERO = 48;

export function parseNumeral(text: string): Numeral | undefined {
  const parts = NUMERAL.exec(text);
  if (parts === null) return undefined;
  let [, , whole = '', fraction = ''] = parts;
  if (parts[4] !== undefined) [whole, fraction] = movePoint(whole, fraction, Number(parts[4]));

  let start = 0;
  while (whole.charCodeAt(start) === ZERO) start += 1;
  let end = fraction.length;
  while (fraction.charCodeAt(end - 1) === ZERO) end -= 1;
  return {
    negative: parts[1] === '-' && (start < whole.length || end > 0),
    whole: whole.slice(start),
    fraction: fraction.slice(0, end),
    places: fraction.length,
  };
}

function movePoint(whole: string, fraction: string, exponent: number): [string, string] {
  const digits = whole + fraction;
  const point = whole.length + exponent;
  if (point <= 0) return ['', '0'.repeat(-point) + digits];
  return [digits.slice(0, point).padEnd(point, '0'), digits.slice(point)];
}

/** Prints a number with at least that many places. It pads, and never rounds. */
export function printNumeral({ negative, whole, fraction }: Numeral, places = 0): string {
  const tail = fraction.padEnd(places, '0');
  return `${negative ? '-' : ''}${whole || '0'}${tail && `.${tail}`}`;
}

export function compareNumerals(a: Numeral, b: Numeral): number {
  if (a.negative !== b.negative) return a.negative ? -1 : 1;
  const [left, right] = a.negative ? [b, a] : [a, b];
  if (left.whole.length !== right.whole.length) {
    return Math.sign(left.whole.length - right.whole.length);
  }
  if (left.whole !== right.whole) return left.whole < right.whole ? -1 : 1;
  if (left.fraction === right.fraction) return 0;
  return left.fraction < right.fraction ? -1 : 1;
}

/** Any number of up to this many digits survives conversion to a double and back. */
export const DOUBLE_DIGITS = 15;

export function significantDigits({ whole, fraction }: Numeral): number {
  return whole === '' ? fraction.replace(/^0+/, '').length : whole.length + fraction.length;
}
