import type { Type } from '../values/type.js';
import type { AppSettings } from './model.js';

const UNKNOWN: Type = { base: 'unknown' };

/** The type of a set of named values, such as `actor`, `arg` or `input`. */
export function objectTypeOf(named: ReadonlyMap<string, { readonly type: Type }>): Type {
  return { base: 'object', fields: new Map([...named].map(([name, { type }]) => [name, type])) };
}

/** What every expression may know of the caller. */
export function callerVariables(app: AppSettings): Record<string, Type> {
  return { actor: objectTypeOf(app.actor), tenant: UNKNOWN, context: UNKNOWN };
}
