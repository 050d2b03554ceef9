import { and, not, or } from './build.js';
import type { Expr, FieldAccess, Quantifier } from './tree.js';
import { isAnyDecimal, isScalar, isText, itemsOf } from './types.js';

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

/**
 * Replaces nodes from the top down. A replaced node is not entered, logic is folded again, and
 * unchanged nodes are reused.
 */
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

/**
 * Replaces each field and quantifier, inner ones too. `depth` counts the quantifiers around it, so a
 * subject of that number names the expression's own record.
 */
export function mapAccesses(
  expr: Expr,
  replace: (access: FieldAccess | Quantifier, depth: number) => Expr,
  depth = 0,
): Expr {
  return rewrite(expr, (node) => {
    if (node.kind === 'field') return replace(node, depth);
    if (node.kind !== 'quantifier') return undefined;
    return replace(
      { ...node, condition: node.condition && mapAccesses(node.condition, replace, depth + 1) },
      depth,
    );
  });
}

/** Whether it reads a field or follows a relationship, of any record. */
export function readsRecord(expr: Expr): boolean {
  return someNode(expr, (node) => node.kind === 'field' || node.kind === 'quantifier');
}

/** Whether the filter of a relationship or an aggregate reads the record that it belongs to. */
export function readsOuter(filter: Expr, depth = 0): boolean {
  const isAccess = filter.kind === 'field' || filter.kind === 'quantifier';
  return (
    (isAccess && filter.subject === depth + 1) ||
    childrenOf(filter).some((child) => readsOuter(child, depth + Number(isAccess)))
  );
}

export function hasSqlForm(expr: Expr): boolean {
  return findWithoutSqlForm(expr) === undefined;
}

/**
 * Finds the first part that SQL cannot compute. A part that reads no record is computed beforehand
 * and bound, so it needs no SQL.
 */
export function findWithoutSqlForm(expr: Expr): Expr | undefined {
  // The databases agree on the value of such a decimal, but not on how many places it has.
  if (isAnyDecimal(expr.type)) return expr;
  if (expr.kind === 'member' && !isScalar(expr.type) && readsRecord(expr)) return expr;
  return findNode(expr, (node) => isVolatile(node) || (!isSqlNode(node) && readsRecord(node)));
}

function findNode(expr: Expr, test: (node: Expr) => boolean): Expr | undefined {
  for (const child of childrenOf(expr)) {
    const found = findNode(child, test);
    if (found !== undefined) return found;
  }
  return test(expr) ? expr : undefined;
}

function isVolatile(expr: Expr): boolean {
  return expr.kind === 'call' && expr.definition.volatile === true;
}

/** The keys that every database finds by the same path. */
const PLAIN_KEY = /^[\p{L}\p{N}_ .:@/-]{1,100}$/u;

/** Takes apart a member such as `address.city`, if it lies in a field and its keys are written out. */
export function storedMemberOf(expr: Expr): { root: FieldAccess; path: string[] } | undefined {
  if (expr.kind !== 'member' || expr.key.kind !== 'literal') return undefined;
  const { object, key } = expr;
  if (typeof key.value !== 'string' || !PLAIN_KEY.test(key.value)) return undefined;
  const outer = object.kind === 'field' ? { root: object, path: [] } : storedMemberOf(object);
  return outer && { root: outer.root, path: [...outer.path, key.value] };
}

function isSqlNode(expr: Expr): boolean {
  if ('sameJsonType' in expr && expr.sameJsonType) return true;
  switch (expr.kind) {
    case 'member':
      return expr.type.base !== 'binary' && storedMemberOf(expr) !== undefined;
    case 'list':
    case 'object':
      return false;
    case 'is_null':
      return true;
    case 'in':
      if (!readsRecord(expr.list)) return isScalar(expr.item.type);
      if (expr.list.kind === 'member') return false;
      return !readsRecord(expr.item) && isScalar(itemsOf(expr.list.type));
    case 'call':
      if (expr.definition.sql === undefined || expr.definition.hasSql?.(expr) === false)
        return false;
      return expr.args.every(
        ({ type }) => isScalar(type) && !(isAnyDecimal(type) && isText(expr.type)),
      );
    default:
      return childrenOf(expr).every((child) => isScalar(child.type));
  }
}
