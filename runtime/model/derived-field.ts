import { literal } from '../expression/build.js';
import type { Expr } from '../expression/tree.js';
import { isSortable } from '../values/traits.js';
import type { Type } from '../values/type.js';
import type { Calculation, Field, Named } from './resource.js';

/**
 * Makes a calculation that no manifest declares, so that an expression can be sorted or grouped by.
 * No field policy names it: those of the fields that it reads apply.
 */
export function derivedField(name: string, expr: Expr, { position }: Named): Calculation {
  const { type } = expr;
  return {
    kind: 'calculation',
    name,
    position,
    type,
    expr,
    inMemory: false,
    private: false,
    filterable: true,
    sortable: isSortable(type),
    authorize: true,
  };
}

/** Returns the field for a member of an `object`, such as `address.city`, or undefined if there is no such member. */
export function memberField(field: Field, names: readonly string[]): Calculation | undefined {
  if (field.kind !== 'attribute' || !field.filterable) return undefined;
  let expr: Expr = { kind: 'field', type: field.type, subject: 0, path: [], name: field.name };
  for (const name of names) {
    const type: Type | undefined = expr.type.fields?.get(name);
    if (type === undefined || type.base === 'binary') return undefined;
    expr = { kind: 'member', type, object: expr, key: literal(name) };
  }
  return { ...derivedField([field.name, ...names].join('.'), expr, field), private: field.private };
}
