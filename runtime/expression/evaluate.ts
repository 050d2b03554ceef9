import { isList, own, type Json } from '../values/json.js';
import { OWN_ACTOR, OWN_ROLES, type Bindings } from './bindings.js';
import { literal, TRUE } from './build.js';
import { converter } from './evaluation/convert.js';
import { arithmetic, comparison, equality, type NonNullJson } from './evaluation/operators.js';
import {
  compileField,
  compileQuantifier,
  follow,
  memberOf,
  type Evaluator,
} from './evaluation/records.js';
import { byJsonType } from './json-members.js';
import type { Expr, FunctionCall, InTest, ListExpr, Logic, RequestTest } from './tree.js';
import { itemsOf } from './types.js';

// The compiled form of each tree. Trees are immutable, so it stays valid for as long as its tree
// lives.
const compiled = new WeakMap<Expr, Evaluator>();

/** Compiles a checked expression into a function that evaluates it in memory. */
export function compile(expr: Expr): (bindings: Bindings) => Json {
  let evaluator = compiled.get(expr);
  if (evaluator === undefined) {
    const run = build(expr);
    evaluator = (bindings) => run(bindings);
    compiled.set(expr, evaluator);
  }
  return evaluator;
}

export function evaluate(expr: Expr, bindings: Bindings): Json {
  return compile(expr)(bindings);
}

/** Whether a condition is true. Null counts as false. */
export function holds(expr: Expr, bindings: Bindings): boolean {
  return evaluate(expr, bindings) === true;
}

function build(expr: Expr): Evaluator {
  switch (expr.kind) {
    case 'literal':
      return () => expr.value;
    case 'variable': {
      const root = expr.ownRoles ? OWN_ACTOR : expr.root;
      return ({ variables }) => follow(own(variables, root) ?? null, expr.path);
    }
    case 'field':
      return compileField(expr);
    case 'quantifier':
      return compileQuantifier(expr, build(expr.condition ?? TRUE));
    case 'request':
      return buildRequestTest(expr);
    case 'write':
      return ({ write }) => expr.attributes.some((name) => write?.[expr.test](name));
    case 'logic':
      return buildLogic(expr);
    case 'not':
      return unary(expr.operand, (value) => value !== true);
    case 'is_null':
      return unary(expr.operand, (value) => value === null);
    case 'convert':
      return unary(expr.operand, converter(expr));
    case 'compare':
      if (expr.sameJsonType) return build(byJsonType(expr));
      return binary(expr.left, expr.right, comparison(expr), false);
    case 'in':
      return expr.sameJsonType ? build(byJsonType(expr)) : buildMembership(expr);
    case 'arithmetic':
      return binary(expr.left, expr.right, arithmetic(expr), null);
    case 'negate':
      return build({ ...expr, kind: 'arithmetic', operator: '-', left: ZERO, right: expr.operand });
    case 'member':
      return binary(expr.object, expr.key, memberOf, null);
    case 'list':
      return buildList(expr);
    case 'object':
      return buildObject(expr.entries);
    case 'call':
      return buildCall(expr);
  }
}

const ZERO = literal(0);

function unary(operand: Expr, apply: (value: Json) => Json): Evaluator {
  const read = build(operand);
  return (bindings, frame) => apply(read(bindings, frame));
}

function binary(
  left: Expr,
  right: Expr,
  apply: (a: NonNullJson, b: NonNullJson) => Json,
  ofNull: Json,
): Evaluator {
  const [first, second] = [build(left), build(right)];
  return (bindings, frame) => {
    const a = first(bindings, frame);
    const b = second(bindings, frame);
    return a === null || b === null ? ofNull : apply(a, b);
  };
}

function buildLogic({ operator, operands }: Logic): Evaluator {
  const conditions = operands.map(build);
  const decisive = operator === 'or';
  return (bindings, frame) => {
    for (const condition of conditions) {
      if ((condition(bindings, frame) === true) === decisive) return decisive;
    }
    return !decisive;
  };
}

function buildMembership({ item, list }: InTest): Evaluator {
  const equal = equality(item.type, itemsOf(list.type));
  const isAmong = (value: NonNullJson, items: NonNullJson) =>
    isList(items) && items.some((each) => each !== null && equal(value, each));
  return binary(item, list, isAmong, false);
}

function buildRequestTest({ test, names, ownRoles }: RequestTest): Evaluator {
  if (ownRoles) {
    return ({ variables: { [OWN_ROLES]: roles } }) =>
      isList(roles) && names.some((name) => roles.includes(name));
  }
  if (test === 'has_role') return ({ roles }) => roles.some((role) => names.includes(role));
  const fact = REQUEST_FACTS[test];
  return ({ request }) => {
    const name = request?.[fact];
    return name !== undefined && names.includes(name);
  };
}

const REQUEST_FACTS = {
  action: 'action',
  action_type: 'actionType',
  accessing_from: 'accessingFrom',
  signal: 'signal',
} as const;

function buildList({ items }: ListExpr): Evaluator {
  const readers = items.map(build);
  return (bindings, frame) => readers.map((read) => read(bindings, frame));
}

function buildObject(entries: readonly (readonly [string, Expr])[]): Evaluator {
  const readers = entries.map(([key, value]) => [key, build(value)] as const);
  return (bindings, frame) =>
    Object.fromEntries(readers.map(([key, read]) => [key, read(bindings, frame)]));
}

function buildCall(call: FunctionCall): Evaluator {
  const { definition } = call;
  const readers = call.args.map(build);
  return (bindings, frame) => {
    const values: Json[] = [];
    for (const read of readers) {
      values.push(definition.needs?.(values) === false ? null : read(bindings, frame));
    }
    return definition.evaluate(values, call, bindings);
  };
}
