import { parseNumeral, printNumeral } from '../../values/numeral.js';
import type { Type } from '../../values/type.js';
import { LARGEST_BIGINT, type NumberValue } from '../numbers.js';
import type { ComparisonExpr } from '../tree.js';
import { BIGINT, decimalOf, isWhole } from '../types.js';
import type { SqlDialect } from './sql-dialect.js';

/**
 * The result of restating `column OPERATOR number`: a value to compare with, or an answer that
 * holds for every row.
 */
export type Bound = string | boolean;

/**
 * Restates a number in the type of the exact column that it is compared with, so that an index can
 * be used and nothing overflows. For example, `quantity < 2.5` becomes `quantity < 3`, and
 * `quantity == 2.5` becomes false.
 */
export class ColumnRange {
  readonly type: Type;
  readonly #scale: number;
  readonly #greatest: bigint;

  constructor(column: Type, dialect: SqlDialect) {
    this.#scale = column.scale ?? 0;
    this.type = isWhole(column) ? BIGINT : decimalOf(this.#scale);
    this.#greatest = isWhole(column) ? LARGEST_BIGINT : dialect.largestDecimal;
  }

  bound(operator: ComparisonExpr['operator'], number: NumberValue): Bound {
    const numeral = parseNumeral(String(number));
    if (numeral === undefined) return false;
    const { negative, whole, fraction } = numeral;
    const isBetween = fraction.length > this.#scale;
    if (isBetween && operator === '==') return false;

    const roundsUp = operator === '<' || operator === '>=';
    const kept = BigInt(whole + fraction.slice(0, this.#scale).padEnd(this.#scale, '0'));
    const units = isBetween && roundsUp !== negative ? kept + 1n : kept;
    // Integers reach one further below zero than above it.
    const reach =
      negative && this.#greatest === LARGEST_BIGINT ? this.#greatest + 1n : this.#greatest;
    if (units > reach) return operator.startsWith(negative ? '>' : '<');
    return this.#print(negative && units > 0n, units);
  }

  #print(negative: boolean, units: bigint): string {
    const digits = String(units).padStart(this.#scale + 1, '0');
    const point = digits.length - this.#scale;
    const [whole, fraction] = [digits.slice(0, point), digits.slice(point)];
    return printNumeral({ negative, whole, fraction, places: this.#scale });
  }
}
