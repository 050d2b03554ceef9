import { isList, isObject, own, type Json, type Values } from '../../../values/json.js';
import type { ValueType } from '../../../values/type.js';
import type { StoredType } from './stored-type.js';

// The members of a value are an object's fields and an array's items, at any depth.

const ITEMS = '[]';

/** Gives the paths of a type's required members, such as `lines.[].price`. A scalar has no list. */
export function requiredMembers(type: ValueType): string[] | undefined {
  const members = type.items ? new Map([[ITEMS, type.items]]) : type.fields;
  if (members === undefined) return undefined;
  return [...members].flatMap(([name, member]) => [
    ...(member.required ? [name] : []),
    ...(requiredMembers(member) ?? []).map((path) => `${name}.${path}`),
  ]);
}

export function hasMemberDefault(type: ValueType, path: string): boolean {
  const [name = '', ...rest] = path.split('.');
  if (rest.length === 0) return (type.defaults?.get(name) ?? null) !== null;
  const member = name === ITEMS ? type.items : type.fields?.get(name);
  return member !== undefined && hasMemberDefault(member, rest.join('.'));
}

/**
 * Gives its default to each empty field that is new or required. `stored` is the type in which the
 * value was stored. The result is undefined if a required member stays empty.
 */
export function completeMembers(
  value: Json,
  type: ValueType,
  stored: StoredType | undefined,
): Json | undefined {
  const { items, fields, defaults } = type;
  const member = (item: Json, itemType: ValueType, from?: StoredType): Json | undefined =>
    item === null && itemType.required ? undefined : completeMembers(item, itemType, from);
  if (items && isList(value)) {
    const completed = value.map((item) => member(item, items, stored?.items));
    return completed.every((item) => item !== undefined) ? completed : undefined;
  }
  if (fields === undefined || !isObject(value)) return value;
  const completed: Values = {};
  for (const [name, field] of fields) {
    const from = own(stored?.fields ?? {}, name);
    const isNew = stored?.fields !== undefined && from === undefined;
    const fallback = isNew || field.required ? defaults?.get(name) : null;
    const item = member(own(value, name) ?? fallback ?? null, field, from);
    if (item === undefined) return undefined;
    completed[name] = item;
  }
  return completed;
}
