import { isList, isObject, type Json } from '../json.js';
import { plainType, CastFailure, castFailure } from './base.js';
import { compareText, isStorable, UNSTORABLE } from './text.js';

// The deepest nesting. The limit also stops a value that contains itself.
const MAX_DEPTH = 256;

const NOT_JSON = castFailure('must be a JSON value');
const TOO_DEEP = castFailure(`must not be nested more than ${MAX_DEPTH} deep`);

export function isPlainObject(input: unknown): input is Readonly<Record<string, unknown>> {
  if (typeof input !== 'object' || input === null) return false;
  const prototype: unknown = Object.getPrototypeOf(input);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Copies a value as JSON, so that the caller's later changes do not reach what is stored. */
export function toJson(input: unknown, depth = 0): Json | CastFailure {
  if (input === null || typeof input === 'boolean') return input;
  if (typeof input === 'string') return isStorable(input) ? input : UNSTORABLE;
  if (typeof input === 'number') return Number.isFinite(input) ? input + 0 : NOT_JSON;
  if (typeof input === 'bigint') {
    return Number.isSafeInteger(Number(input)) ? Number(input) : NOT_JSON;
  }
  if (input instanceof Date) return Number.isNaN(input.getTime()) ? NOT_JSON : input.toISOString();
  if (depth >= MAX_DEPTH) return TOO_DEEP;
  if (Array.isArray(input)) return copyList(input, depth + 1);
  return isPlainObject(input) ? copyObject(input, depth + 1) : NOT_JSON;
}

function copyList(input: readonly unknown[], depth: number): Json | CastFailure {
  const items: Json[] = [];
  for (const item of input) {
    const value = toJson(item ?? null, depth);
    if (value instanceof CastFailure) return value;
    items.push(value);
  }
  return items;
}

function copyObject(input: Readonly<Record<string, unknown>>, depth: number): Json | CastFailure {
  const entries: [string, Json][] = [];
  for (const [key, item] of Object.entries(input)) {
    if (item === undefined) continue;
    const value = isStorable(key) ? toJson(item, depth) : UNSTORABLE;
    if (value instanceof CastFailure) return value;
    entries.push([key, value]);
  }
  // Unlike assignment, this makes `__proto__` a key like any other.
  return Object.fromEntries(entries);
}

/** Serializes a value with sorted keys, so that equal values have the same text. */
export function canonicalJson(value: Json): string {
  if (isList(value)) return `[${value.map(canonicalJson).join(',')}]`;
  if (!isObject(value)) return JSON.stringify(value);
  const members = Object.entries(value)
    .sort(([a], [b]) => compareText(a, b))
    .map(([key, item]) => `${JSON.stringify(key)}:${canonicalJson(item)}`);
  return `{${members.join(',')}}`;
}

export function compareJson(a: Json, b: Json): number {
  if (typeof a === 'number' && typeof b === 'number') return Math.sign(a - b);
  if (typeof a === 'string' && typeof b === 'string') return compareText(a, b);
  return compareText(canonicalJson(a), canonicalJson(b));
}

export const jsonType = plainType((input) => toJson(input), compareJson);
