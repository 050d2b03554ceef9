import type { Type } from '../values/type.js';

export const BOOLEAN: Type = { base: 'boolean' };
export const INTEGER: Type = { base: 'integer' };
export const FLOAT: Type = { base: 'float' };
export const STRING: Type = { base: 'string' };
export const NULL: Type = { base: 'null' };
export const UNKNOWN: Type = { base: 'unknown' };
