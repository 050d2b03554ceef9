import { isNumeric } from '../values/traits.js';
import type { Type } from '../values/type.js';
import { or } from './build.js';
import type { ComparisonExpr, Expr, InTest } from './tree.js';
import { arrayOf, BOOLEAN, FLOAT, isDynamic, isText, itemsOf, STRING } from './types.js';
import { readsRecord, rewrite, storedMemberOf } from './walk.js';

// A database cannot cast the members of a `json` field as memory casts other untyped values. So in
// an expression that may run in SQL, such a member matches only a value of its own JSON type.

/** Marks the comparisons and casts of such members, which gives them an SQL form. */
export function withJsonTypes(expr: Expr): Expr {
  return rewrite(expr, (node) => {
    if (node.kind === 'compare') {
      const [left, right] = [node.left, node.right].map(
        (side) => jsonMemberIn(side) ?? withJsonTypes(side),
      );
      if (!left || !right || !(jsonMemberIn(left) ?? jsonMemberIn(right))) return undefined;
      const isComparable = [left, right].every(
        (side) => jsonTypesOf(side.type).length > 0 && side.type.base !== 'json',
      );
      return isComparable ? { ...node, left, right, sameJsonType: true } : undefined;
    }
    if (node.kind === 'in') {
      const item = jsonMemberIn(node.item);
      const isComparable =
        !readsRecord(node.list) && jsonTypesOf(itemsOf(node.list.type)).length > 0;
      return item && isComparable ? { ...node, item, sameJsonType: true } : undefined;
    }
    if (node.kind !== 'convert' || !jsonMemberIn(node)) return undefined;
    return isText(node.type) || node.type.base === 'boolean' || node.type.base === 'float'
      ? { ...node, sameJsonType: true }
      : undefined;
  });
}

/** Gives the untyped member that the expression is, or is a cast of. */
function jsonMemberIn(expr: Expr): Expr | undefined {
  const member = expr.kind === 'convert' ? expr.operand : expr;
  return isDynamic(member.type) && storedMemberOf(member) ? member : undefined;
}

function jsonTypesOf(type: Type): readonly Type[] {
  if (isDynamic(type)) return [STRING, FLOAT, BOOLEAN];
  if (isText(type)) return [STRING];
  if (isNumeric(type)) return [FLOAT];
  return type.base === 'boolean' ? [BOOLEAN] : [];
}

/** Writes out a marked test as one plain test for each JSON type that both sides can have. */
export function byJsonType(test: ComparisonExpr | InTest): Expr {
  const [first, second] =
    test.kind === 'in'
      ? [test.item.type, itemsOf(test.list.type)]
      : [test.left.type, test.right.type];
  const shared = jsonTypesOf(first).filter((type) => jsonTypesOf(second).includes(type));
  return or(
    shared.map((type) => {
      const plain = { ...test, sameJsonType: false };
      const [a, b] = [readAs(type, first), readAs(type, second)];
      return plain.kind === 'in'
        ? { ...plain, item: a(plain.item, type), list: b(plain.list, arrayOf(type)) }
        : { ...plain, left: a(plain.left, type), right: b(plain.right, type) };
    }),
  );
}

/** Returns the function that casts a side whose values have the type `from`, if they need it. */
function readAs(wanted: Type, from: Type): (operand: Expr, type: Type) => Expr {
  const sameJsonType = isDynamic(from);
  if (!sameJsonType && (wanted !== FLOAT || from.base === 'float')) return (operand) => operand;
  return (operand, type) => ({ kind: 'convert', type, operand, onInvalid: 'null', sameJsonType });
}
