import { defined } from '../../errors/invariant.js';
import { describeType } from '../../values/traits.js';
import { asCondition, type Unified, unify } from '../checker/coerce.js';
import { ExpressionError } from '../environment.js';
import type { FunctionDefinition } from '../function-definition.js';
import { join, SQL_TRUE, sql } from '../sql/fragment.js';
import type { Expr } from '../tree.js';
import { checkArity } from './signature.js';

/** The most arguments of one call. PostgreSQL takes no more. */
export const MAX_ARGUMENTS = 99;

function ofOneType(name: string, choices: readonly Expr[]): Unified {
  const unified = unify(choices);
  if (unified?.type.base === 'null') throw new ExpressionError(`this ${name}() is always null`);
  if (unified !== undefined) return unified;
  const types = [...new Set(choices.map(({ type }) => describeType(type)))].join(' and ');
  throw new ExpressionError(`${name}() must choose among values of one type, but has ${types}`, {
    hint: 'string(x) gives any value as text',
  });
}

const ifFunction: FunctionDefinition = {
  name: 'if',
  check(given) {
    const [test, ...choices] = checkArity('if(test, a, b)', given, 3);
    const condition = asCondition(test);
    const { type, args } = ofOneType('if', choices);
    return { type, args: [condition, ...args] };
  },
  needs: (earlier) => earlier.length === 0 || (earlier[0] === true) === (earlier.length === 1),
  evaluate: ([test, a, b]) => (test === true ? a : b) ?? null,
  sql: ([test = SQL_TRUE, a, b]) =>
    sql`case when ${test} then ${defined(a, 'a choice')} else ${defined(b, 'a choice')} end`,
};

const coalesce: FunctionDefinition = {
  name: 'coalesce',
  check: (given) => ofOneType('coalesce', checkArity('coalesce(a, …)', given, 1, MAX_ARGUMENTS)),
  needs: (earlier) => earlier.every((value) => value === null),
  evaluate: (values) => values.find((value) => value !== null) ?? null,
  // SQLite's coalesce needs at least two arguments.
  sql: (args) => (args.length === 1 ? join(args, '') : sql`coalesce(${join(args, ', ')})`),
};

export const CHOICES = [ifFunction, coalesce];
