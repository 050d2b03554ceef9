import { createRequire } from 'node:module';
import type { Decimal } from 'decimal.js';

export type { Decimal };

const require = createRequire(import.meta.url);
let Exact: Decimal.Constructor | undefined;

/**
 * Makes a decimal for arithmetic. decimal.js is loaded on first use, since nothing else needs it.
 * Sums and products of stored values are exact, rounding goes half away from zero, and no exponent
 * is printed.
 */
export function decimal(value: Decimal.Value): Decimal {
  if (Exact === undefined) {
    const library = require('decimal.js') as Decimal.Constructor;
    Exact = library.clone({
      precision: 1000,
      rounding: library.ROUND_HALF_UP,
      toExpNeg: -9e15,
      toExpPos: 9e15,
    });
  }
  return new Exact(value);
}
