import { checkExpression } from '../expression/check.js';
import { expectType } from '../expression/checker/expected.js';
import { defined } from '../errors/invariant.js';
import { ExpressionError } from '../expression/environment.js';
import type { FunctionDefinition } from '../expression/function-definition.js';
import { checkArity } from '../expression/functions/signature.js';
import type { Expr } from '../expression/tree.js';
import { rewrite } from '../expression/walk.js';
import { castTo } from '../values/cast.js';
import { declareType } from '../values/declare.js';
import type { Json } from '../values/json.js';
import { describeType } from '../values/traits.js';
import type { Type, ValueType } from '../values/type.js';
import type {
  CodeFunction,
  ExpressionFunction,
  FormulaFunction,
  WrittenType,
} from './extension.js';
import type { Registry } from './registry.js';

type TypedParameters = readonly (readonly [string, ValueType])[];

/** Converts an extension's function into a definition for the expression language. */
export function defineExtensionFunction(
  name: string,
  written: ExpressionFunction,
  registry: Registry,
): FunctionDefinition {
  const declare = (type: WrittenType) =>
    declareType(typeof type === 'string' ? { type } : type, registry.types);
  const parameters = Object.entries(written.parameters ?? {}).map(
    ([key, type]) => [key, declare(type)] as const,
  );
  return 'expr' in written
    ? fromFormula(name, written, parameters, new Map(registry.functions))
    : fromCode(name, written, parameters, declare(written.returns));
}

function checkArguments(name: string, parameters: TypedParameters, given: readonly Expr[]): Expr[] {
  checkArity(`${name}(${parameters.map(([key]) => key).join(', ')})`, given, parameters.length);
  return parameters.map(([, type], index) =>
    expectType(defined(given[index], 'an argument'), type),
  );
}

function fromCode(
  name: string,
  written: CodeFunction,
  parameters: TypedParameters,
  returns: ValueType,
): FunctionDefinition {
  const test = returns.base === 'boolean';
  return {
    name,
    test,
    check: (given) => ({ type: returns, args: checkArguments(name, parameters, given) }),
    evaluate(values) {
      // A value that is not of its parameter's type counts as null, as it does in a comparison.
      const args = parameters.map(([, type], index) => castTo(type, values[index]) ?? null);
      const result = args.includes(null)
        ? null
        : castResult(name, written.run(...(args as never[])), returns);
      return test ? result === true : result;
    },
  };
}

function castResult(name: string, result: unknown, type: ValueType): Json {
  if (result instanceof Promise) throw new Error(`The function ${name} must not be async.`);
  const cast = type.cast(result);
  if (cast.ok) return cast.value;
  const problem = cast.problems[0]?.message ?? `must be ${describeType(type)}`;
  throw new Error(`The result of the function ${name} ${problem}.`);
}

/**
 * Defines a function by a formula. The checked call has one argument, the formula with the given
 * arguments substituted, so the function needs no SQL of its own.
 */
function fromFormula(
  name: string,
  { expr }: FormulaFunction,
  parameters: TypedParameters,
  functions: ReadonlyMap<string, FunctionDefinition>,
): FunctionDefinition {
  const formulaFor = (variables: Record<string, Type>) => {
    try {
      return checkExpression(expr, { variables, functions, runsIn: 'memory' });
    } catch (error) {
      if (!(error instanceof ExpressionError)) throw error;
      throw new ExpressionError(`in ${name}(): ${error.message}`, { hint: error.details.hint });
    }
  };
  substituteArguments(formulaFor(Object.fromEntries(parameters)), new Map());
  return {
    name,
    check(given) {
      const args = checkArguments(name, parameters, given);
      const byName = new Map(parameters.map(([key], index) => [key, defined(args[index], key)]));
      const types = Object.fromEntries([...byName].map(([key, arg]) => [key, arg.type]));
      const formula = substituteArguments(formulaFor(types), byName);
      return { type: formula.type, args: [formula] };
    },
    evaluate: ([value = null]) => value,
    sql: ([formula]) => defined(formula, 'the formula'),
  };
}

function substituteArguments(formula: Expr, args: ReadonlyMap<string, Expr>): Expr {
  return rewrite(formula, (part) => {
    if (part.kind !== 'variable') return undefined;
    if (part.path.length === 0) return args.get(part.root);
    throw new ExpressionError(`a formula cannot look inside its parameter ${part.root}`);
  });
}
