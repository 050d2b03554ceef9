import { and, not, or } from './build.js';
import type { Expr } from './tree.js';

export function childrenOf(expr: Expr): readonly Expr[] {
  switch (expr.kind) {
    case 'literal':
    case 'variable':
    case 'field':
    case 'request':
    case 'write':
      return [];
    case 'quantifier':
      return expr.condition === undefined ? [] : [expr.condition];
    case 'logic':
      return expr.operands;
    case 'not':
    case 'is_null':
    case 'negate':
    case 'convert':
      return [expr.operand];
    case 'compare':
    case 'arithmetic':
      return [expr.left, expr.right];
    case 'in':
      return [expr.item, expr.list];
    case 'member':
      return [expr.object, expr.key];
    case 'list':
      return expr.items;
    case 'object':
      return expr.entries.map(([, value]) => value);
    case 'call':
      return expr.args;
  }
}

export function someNode(expr: Expr, test: (node: Expr) => boolean): boolean {
  return test(expr) || childrenOf(expr).some((child) => someNode(child, test));
}

/** Top down. A replaced node is not entered, logic is folded anew, and what is unchanged is kept. */
export function rewrite(expr: Expr, replace: (node: Expr) => Expr | undefined): Expr {
  const replacement = replace(expr);
  if (replacement !== undefined) return replacement;
  const rewritten = new Map(childrenOf(expr).map((child) => [child, rewrite(child, replace)]));
  if ([...rewritten].every(([before, after]) => before === after)) return expr;
  return mapChildren(expr, (child) => rewritten.get(child) ?? child);
}

function mapChildren(expr: Expr, map: (child: Expr) => Expr): Expr {
  switch (expr.kind) {
    case 'quantifier':
      return expr.condition === undefined ? expr : { ...expr, condition: map(expr.condition) };
    case 'logic':
      return (expr.operator === 'and' ? and : or)(expr.operands.map(map));
    case 'not':
      return not(map(expr.operand));
    case 'is_null':
    case 'negate':
    case 'convert':
      return { ...expr, operand: map(expr.operand) };
    case 'compare':
    case 'arithmetic':
      return { ...expr, left: map(expr.left), right: map(expr.right) };
    case 'in':
      return { ...expr, item: map(expr.item), list: map(expr.list) };
    case 'member':
      return { ...expr, object: map(expr.object), key: map(expr.key) };
    case 'list':
      return { ...expr, items: expr.items.map(map) };
    case 'object':
      return { ...expr, entries: expr.entries.map(([key, value]) => [key, map(value)]) };
    case 'call':
      return { ...expr, args: expr.args.map(map) };
    default:
      return expr;
  }
}

/** Whether it reads a field or follows a relationship, of any record. */
export function readsRecord(expr: Expr): boolean {
  return someNode(expr, (node) => node.kind === 'field' || node.kind === 'quantifier');
}

export function hasSqlForm(expr: Expr): boolean {
  return withoutSqlForm(expr) === undefined;
}

/** The first part that SQL cannot compute. What reads no record is computed first, and is bound. */
export function withoutSqlForm(expr: Expr): Expr | undefined {
  if (!readsRecord(expr)) return undefined;
  if (!isSqlNode(expr)) return expr;
  // The items of a list after `in` are compared one by one, so the list itself needs no form.
  const isInList = expr.kind === 'in' && expr.list.kind === 'list';
  for (const child of isInList ? [expr.item, ...childrenOf(expr.list)] : childrenOf(expr)) {
    const found = withoutSqlForm(child);
    if (found !== undefined) return found;
  }
  return undefined;
}

function isSqlNode(expr: Expr): boolean {
  switch (expr.kind) {
    case 'member':
    case 'list':
    case 'object':
      return false;
    case 'in':
      return expr.list.kind === 'list' || !readsRecord(expr.list);
    case 'call':
      return expr.definition.sql !== undefined;
    default:
      return true;
  }
}
