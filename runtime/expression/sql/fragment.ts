import type { Json } from '../../values/json.js';
import type { Bindings } from '../bindings.js';
import type { ComparisonExpr } from '../tree.js';
import type { PlanProbe } from './sql-dialect.js';

/** Gives a parameter's value, in the driver's form, each time that a plan runs. */
export type SqlParameter = (bindings: Bindings) => unknown;

/** SQL text with a `?` for each parameter. No value is ever part of the text. */
export interface Sql {
  readonly text: string;
  readonly parameters: readonly SqlParameter[];
  /** This is present if the SQL converts a column, whose indexes then cannot serve it as it stands. */
  readonly indexed?: IndexedColumn;
}

/** Conditions on a column itself that hold wherever those on its converted value do. */
export interface IndexedColumn {
  readonly column: Sql;
  /** It may give `SQL_TRUE`, as may `among`. */
  compare(operator: ComparisonExpr['operator'], value: Sql): Sql;
  among(read: (bindings: Bindings) => readonly Json[], ask: PlanProbe): Sql;
  /** Whether those conditions hold nowhere else, so that they can stand alone. */
  readonly isExact?: boolean;
  /** Two columns of one family can be tested for equality as they are. */
  readonly family?: string;
}

export function sql(strings: TemplateStringsArray, ...fragments: readonly Sql[]): Sql {
  return {
    text: strings.reduce((text, part, index) => text + (fragments[index - 1]?.text ?? '') + part),
    parameters: fragments.flatMap((fragment) => fragment.parameters),
  };
}

/** Makes SQL of trusted text: keywords, numbers and quoted names that the program itself chose. */
export function raw(text: string | number): Sql {
  return { text: String(text), parameters: [] };
}

export function placeholder(parameter: SqlParameter): Sql {
  return { text: '?', parameters: [parameter] };
}

export function join(fragments: readonly Sql[], separator: string): Sql {
  return {
    text: fragments.map((fragment) => fragment.text).join(separator),
    parameters: fragments.flatMap((fragment) => fragment.parameters),
  };
}

export const SQL_TRUE = raw('true');
export const SQL_FALSE = raw('false');

/**
 * Joins conditions with AND. Like `anyOf` and `negated`, it treats SQL's null as false, as a WHERE
 * clause does.
 */
export function allOf(conditions: readonly Sql[]): Sql {
  return combine(conditions, ' and ', SQL_TRUE, SQL_FALSE);
}

export function anyOf(conditions: readonly Sql[]): Sql {
  return combine(conditions, ' or ', SQL_FALSE, SQL_TRUE);
}

export function negated(condition: Sql): Sql {
  if (condition === SQL_TRUE) return SQL_FALSE;
  return condition === SQL_FALSE ? SQL_TRUE : sql`((${condition}) is not true)`;
}

// The longest flat chain of conditions. SQLite counts each operand of one as a level, and allows
// 1,000 levels.
const LONGEST_CHAIN = 16;

function combine(conditions: readonly Sql[], operator: string, neutral: Sql, decisive: Sql): Sql {
  if (conditions.includes(decisive)) return decisive;
  const rest = conditions.filter((condition) => condition !== neutral);
  if (rest.length <= 1) return rest[0] ?? neutral;
  if (rest.length <= LONGEST_CHAIN) return sql`(${join(rest, operator)})`;
  const halves = [rest.slice(0, rest.length >> 1), rest.slice(rest.length >> 1)];
  const combined = halves.map((half) => combine(half, operator, neutral, decisive));
  return sql`(${join(combined, operator)})`;
}
