import type { Type } from '../values/type.js';
import type { AppSettings } from './model.js';

const UNKNOWN: Type = { base: 'unknown' };

/** Returns the type of a set of named values, such as `actor`, `arg` or `input`. */
export function objectTypeOf(named: ReadonlyMap<string, { readonly type: Type }>): Type {
  return { base: 'object', fields: new Map([...named].map(([name, { type }]) => [name, type])) };
}

/** Returns the types of the variables that describe the caller, which every expression may read. */
export function callerVariables(app: AppSettings): Record<string, Type> {
  return { actor: objectTypeOf(app.actor), tenant: UNKNOWN, context: UNKNOWN };
}
