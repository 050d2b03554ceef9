import { STRING, UNKNOWN } from '../../expression/types.js';
import type { Type } from '../../values/type.js';

/** Returns the type of a result that may be of either type. An object has the fields of both. */
export function widened(a: Type, b: Type | undefined): Type {
  if (b === undefined || a === b || b.base === 'null') return a;
  if (a.base === 'null') return b;
  if (a.base !== b.base) return b.base === 'integer' && a.base === 'float' ? a : UNKNOWN;
  if (a.fields && b.fields) {
    const fields = new Map(b.fields);
    for (const [name, type] of a.fields) fields.set(name, widened(type, b.fields.get(name)));
    return { base: 'object', fields };
  }
  if (a.items && b.items) return { base: a.base, items: widened(a.items, b.items) };
  if (a.base === 'enum') return STRING;
  return a.scale === b.scale && !a.fields && !a.items ? a : { base: a.base };
}
