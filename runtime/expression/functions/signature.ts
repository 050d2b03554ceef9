import { defined } from '../../errors/invariant.js';
import type { Json } from '../../values/json.js';
import { isNumeric } from '../../values/traits.js';
import type { Type } from '../../values/type.js';
import type { Bindings } from '../bindings.js';
import { coerce, isQuoted, unquoteNumber, wrongType } from '../checker/coerce.js';
import { ExpressionError } from '../environment.js';
import type { FunctionDefinition } from '../function-definition.js';
import type { Sql } from '../sql/fragment.js';
import type { SqlDialect, TypedSql } from '../sql/sql-dialect.js';
import type { Expr, FunctionCall } from '../tree.js';
import {
  ANY_DECIMAL,
  DATETIME,
  INTEGER,
  isDateOrDatetime,
  isDynamic,
  isScalar,
  isText,
  STRING,
} from '../types.js';

/** Checks one argument, and gives it with its cast. `Value` is what it evaluates to. */
export interface FunctionParameter<Value> {
  (arg: Expr): Expr;
  readonly value?: Value;
}

export const text: FunctionParameter<string> = (arg) => {
  if (isText(arg.type) || isDynamic(arg.type) || arg.type.base === 'null')
    return coerce(arg, STRING, isText);
  throw wrongType(arg, 'text', isScalar(arg.type) ? 'string(x) gives it as text' : undefined);
};

export const integer: FunctionParameter<number> = (arg) =>
  coerce(arg, INTEGER, ({ base }) => base === 'integer');

/** A parameter that takes a date or a datetime. */
export const instant: FunctionParameter<string> = (arg) => coerce(arg, DATETIME, isDateOrDatetime);

export const number: FunctionParameter<number | string> = (arg) =>
  isQuoted(arg) ? unquoteNumber(arg) : coerce(arg, ANY_DECIMAL, isNumeric);

/**
 * Throws unless there are `least` to `most` arguments. `usage` is the call as the docs show it,
 * such as `round(x, places)`.
 */
export function checkArity<Arg>(
  usage: string,
  args: readonly Arg[],
  least: number,
  most = least,
): readonly [Arg, ...Arg[]] {
  if (args.length >= least && args.length <= most) return args as readonly [Arg, ...Arg[]];
  const bound = args.length < least ? `at least ${least}` : `at most ${most}`;
  const wanted = least === most ? String(least || 'no') : bound;
  const noun = wanted === '1' || wanted.endsWith(' 1') ? 'argument' : 'arguments';
  throw new ExpressionError(`${usage} takes ${wanted} ${noun}, but has ${args.length}`);
}

type Each<Values, Item> = { readonly [Index in keyof Values]: Item };

/**
 * Describes a function with a fixed list of parameters. Given a null it returns null, or false if
 * it is a condition.
 */
interface Signature<Values extends readonly unknown[]> {
  readonly usage: string;
  readonly network?: boolean;
  readonly volatile?: boolean;
  readonly parameters: { readonly [Index in keyof Values]: FunctionParameter<Values[Index]> };
  readonly returns: Type | ((...args: Each<Values, Expr>) => Type);
  readonly evaluate: (values: Values, call: FunctionCall, bindings: Bindings) => Json;
  readonly sql?: (args: Each<Values, TypedSql>, dialect: SqlDialect, call: FunctionCall) => Sql;
}

export function defineFunction<const Values extends readonly unknown[]>(
  signature: Signature<Values>,
): FunctionDefinition {
  const { usage, network, volatile, returns, evaluate, sql } = signature;
  const parameters: readonly FunctionParameter<unknown>[] = signature.parameters;
  const test = typeof returns === 'object' && returns.base === 'boolean';
  // `check` has made sure that there is one item for each parameter.
  const each = <Item>(items: readonly Item[]) => items as Each<Values, Item>;
  return {
    name: usage.slice(0, usage.indexOf('(')),
    network,
    volatile,
    test,
    check(given) {
      const args = checkArity(usage, given, parameters.length).map((arg, index) =>
        defined(parameters[index], 'a parameter')(arg),
      );
      return { type: typeof returns === 'function' ? returns(...each(args)) : returns, args };
    },
    evaluate(values, call, bindings) {
      if (values.includes(null)) return test ? false : null;
      return evaluate(values as readonly unknown[] as Values, call, bindings);
    },
    sql: sql && ((args, call, dialect) => sql(each(typedArguments(args, call)), dialect, call)),
  };
}

function typedArguments(args: readonly Sql[], call: FunctionCall): TypedSql[] {
  return call.args.map(({ type }, index) => ({ value: defined(args[index], 'an argument'), type }));
}
