import { literal } from '../../expression/build.js';
import { ExpressionError } from '../../expression/environment.js';
import { print } from '../../expression/print.js';
import type { Expr, Variable } from '../../expression/tree.js';
import { UNKNOWN, STRING } from '../../expression/types.js';
import { childrenOf, readsRecord, rewrite, someNode } from '../../expression/walk.js';
import type { Formula } from '../../model/reactor.js';
import type { Type } from '../../values/type.js';
import { PermanentError } from '../directives.js';
import { isIteratorType } from '../feed.js';

/** The variable that holds the journalled values of a formula's volatile calls. */
export const VOLATILE_VALUES = 'kept values';

const CLOCKS = new Set(['now', 'today', 'ago', 'from_now']);
const PASS_THROUGH = new Set(['if', 'coalesce']);

/**
 * Turns a checked expression into a formula. Volatile calls such as `now()` are lifted out, so that
 * their values can be journalled.
 */
export function toFormula(id: string, checked: Expr): Formula {
  refuseIteratorsInside(checked);
  const volatile: Expr[] = [];
  const expr = rewrite(checked, (node) => {
    if (node.kind !== 'call' || !(node.definition.volatile || CLOCKS.has(node.definition.name))) {
      return undefined;
    }
    const object: Expr = { kind: 'variable', type: UNKNOWN, root: VOLATILE_VALUES, path: [] };
    return { kind: 'member', type: node.type, object, key: literal(volatile.push(node) - 1) };
  });
  const mentions = variablesIn(checked).filter(({ root }) => root === 'result');
  const results = mentions.map(({ path: [name] }) => {
    if (name === undefined) throw new ExpressionError('say whose result, as in result.STEP');
    return name;
  });
  return { id, type: checked.type, expr, results: [...new Set(results)], volatile };
}

/** Lists the variables that an expression reads. */
export function variablesIn(expr: Expr): Variable[] {
  return expr.kind === 'variable' ? [expr] : childrenOf(expr).flatMap(variablesIn);
}

/** A variable, and the keys by which an expression goes on into it, as in `lines[0].sku`. */
export interface VariableRead extends Variable {
  readonly keys?: readonly Expr[];
}

/** Lists the variables that an expression reads, each with the keys that follow it. */
export function readsIn(expr: Expr, keys: readonly Expr[] = []): VariableRead[] {
  if (expr.kind === 'variable') return [{ ...expr, keys }];
  if (expr.kind !== 'member') return childrenOf(expr).flatMap((child) => readsIn(child));
  return [...readsIn(expr.object, [expr.key, ...keys]), ...readsIn(expr.key)];
}

/** Lists the inputs that those variables read. A bare `input` reads them all. */
export function inputsAmong(variables: readonly Variable[], all: Iterable<string>): string[] {
  const read = variables.filter(({ root }) => root === 'input');
  return [...all].filter((name) => read.some(({ path: [first = name] }) => first === name));
}

function refuseIteratorsInside(expr: Expr): void {
  const carries = (node: Expr) =>
    node.kind === 'object' ||
    node.kind === 'list' ||
    node.kind === 'is_null' ||
    (node.kind === 'call' && PASS_THROUGH.has(node.definition.name));
  const computes = (node: Expr) =>
    !carries(node) && childrenOf(node).some(({ type }) => isIteratorType(type));
  if (!someNode(expr, computes)) return;
  throw new ExpressionError('an expression cannot look into an iterator', {
    hint: 'read it with a map or bulk step, or hand it to code',
  });
}

/**
 * Turns a condition on records into the `{ filter, params }` of a read, so that no value is pasted
 * into the filter's text.
 */
export function toReadOptions(condition: Expr): Expr {
  const params: [string, Expr][] = [];
  const filter = rewrite(condition, (node) => {
    if (readsRecord(node) || (node.kind === 'literal' && node.env === undefined)) return undefined;
    const name = `p${params.length}`;
    params.push([name, node]);
    return { kind: 'variable', type: node.type, root: 'param', path: [name] };
  });
  const entries: [string, Expr][] = [
    ['filter', literal(print(filter))],
    ['params', { kind: 'object', type: UNKNOWN, entries: params }],
  ];
  return { kind: 'object', type: UNKNOWN, entries };
}

/**
 * Returns a stand-in for a part of a stored run that fails its checks under the current model. The
 * run fails only if it reaches that part.
 */
export function throwMismatch(problem: string): () => never {
  return () => {
    throw new PermanentError(`The run no longer fits the app: ${problem}.`);
  };
}

/** Returns a formula that throws as `throwMismatch` does. */
export function mismatchFormula(problem: string): Formula {
  const fail = throwMismatch(problem);
  const definition = { name: 'unusable', check: fail, evaluate: fail };
  return toFormula('', { kind: 'call', type: UNKNOWN, definition, args: [] });
}

/** Returns the type of a result that may be of either type. An object has the fields of both. */
export function commonResultType(a: Type, b: Type | undefined): Type {
  if (b === undefined || a === b || b.base === 'null') return a;
  if (a.base === 'null') return b;
  if (a.base !== b.base) return b.base === 'integer' && a.base === 'float' ? a : UNKNOWN;
  if (a.fields && b.fields) {
    const fields = new Map(b.fields);
    for (const [name, type] of a.fields)
      fields.set(name, commonResultType(type, b.fields.get(name)));
    return { base: 'object', fields };
  }
  if (a.items && b.items) return { base: a.base, items: commonResultType(a.items, b.items) };
  if (a.base === 'enum') return STRING;
  return a.scale === b.scale && !a.fields && !a.items ? a : { base: a.base };
}
