import type { Expr } from '../expression/tree.js';
import { isList, type Json } from '../values/json.js';

/**
 * The `where` of an identity, in the few forms that every database can put into an index. With the
 * names of columns in place of those of attributes, it is stored as JSON in users' databases.
 */
export type IndexCondition =
  | { readonly kind: 'and' | 'or'; readonly operands: readonly IndexCondition[] }
  | { readonly kind: 'not'; readonly operand: IndexCondition }
  | { readonly kind: 'null'; readonly name: string }
  /** It is false for a null, as every comparison is. Only integers are compared by order. */
  | {
      readonly kind: 'compare';
      readonly name: string;
      readonly operator: Operator;
      readonly value: string | number | boolean;
    };

type Operator = '==' | '<' | '<=' | '>' | '>=';

const MIRRORED = { '==': '==', '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const;

/** Converts a condition on a record's attributes. It returns undefined for one of another form. */
export function toIndexCondition(expr: Expr): IndexCondition | undefined {
  switch (expr.kind) {
    case 'logic':
      return combine(expr.operator, expr.operands.map(toIndexCondition));
    case 'not': {
      const operand = toIndexCondition(expr.operand);
      return operand && { kind: 'not', operand };
    }
    case 'is_null':
      return expr.operand.kind === 'field' ? { kind: 'null', name: expr.operand.name } : undefined;
    case 'field':
      return comparison(expr, '==', true);
    case 'compare':
      if (expr.left.kind === 'literal')
        return comparison(expr.right, MIRRORED[expr.operator], expr.left.value);
      return expr.right.kind === 'literal'
        ? comparison(expr.left, expr.operator, expr.right.value)
        : undefined;
    case 'in':
      return combine(
        'or',
        literalsIn(expr.list).map((value) => comparison(expr.item, '==', value)),
      );
    default:
      return undefined;
  }
}

/** Lists the values of a list that is written out. An item that is computed gives null, which no comparison takes. */
function literalsIn(list: Expr): readonly Json[] {
  if (list.kind === 'list')
    return list.items.map((item) => (item.kind === 'literal' ? item.value : null));
  return list.kind === 'literal' && isList(list.value) ? list.value : [];
}

function combine(
  kind: 'and' | 'or',
  parts: readonly (IndexCondition | undefined)[],
): IndexCondition | undefined {
  const operands = parts.filter((part) => part !== undefined);
  return operands.length > 0 && operands.length === parts.length ? { kind, operands } : undefined;
}

function comparison(field: Expr, operator: Operator, value: Json): IndexCondition | undefined {
  if (field.kind !== 'field' || field.path.length > 0 || typeof value === 'object')
    return undefined;
  const { base } = field.type;
  const isExact = base === 'string' || base === 'enum' || base === 'boolean';
  const fits = base === 'integer' ? Number.isSafeInteger(value) : isExact && operator === '==';
  return fits ? { kind: 'compare', name: field.name, operator, value } : undefined;
}

/** Lists the attributes or columns that a condition reads. */
export function namesInCondition(condition: IndexCondition | undefined): string[] {
  if (condition === undefined) return [];
  if ('name' in condition) return [condition.name];
  return [
    ...new Set(
      ('operand' in condition ? [condition.operand] : condition.operands).flatMap(namesInCondition),
    ),
  ];
}

export function renameInCondition(
  condition: IndexCondition,
  rename: (name: string) => string,
): IndexCondition {
  if ('name' in condition) return { ...condition, name: rename(condition.name) };
  if ('operand' in condition)
    return { kind: 'not', operand: renameInCondition(condition.operand, rename) };
  return {
    ...condition,
    operands: condition.operands.map((each) => renameInCondition(each, rename)),
  };
}

export function meetsCondition(
  condition: IndexCondition,
  valueOf: (name: string) => Json | undefined,
): boolean {
  const meets = (each: IndexCondition) => meetsCondition(each, valueOf);
  if ('operand' in condition) return !meets(condition.operand);
  if ('operands' in condition)
    return condition.kind === 'and'
      ? condition.operands.every(meets)
      : condition.operands.some(meets);
  const value = valueOf(condition.name) ?? null;
  if (condition.kind === 'null' || value === null)
    return condition.kind === 'null' && value === null;
  if (condition.operator === '==') return value === condition.value;
  const difference = Number(value) - Number(condition.value);
  return { '<': difference < 0, '<=': difference <= 0, '>': difference > 0, '>=': difference >= 0 }[
    condition.operator
  ];
}
