const DIGITS_ALWAYS_KEPT = 15;

/**
 * Whether a number's text survives as a double, which is when the nearest double prints the same
 * digits.
 */
export function isKeptByDouble(number: string): boolean {
  if (number.length <= DIGITS_ALWAYS_KEPT && !/e/i.test(number)) return true;
  const double = Number(number);
  return Number.isFinite(double) && significantDigits(number) === significantDigits(`${double}`);
}

function significantDigits(number: string): string {
  const digits = number.replace(/e.*|[-.]/gi, '');
  return /[1-9](?:\d*[1-9])?/.exec(digits)?.[0] ?? '';
}
