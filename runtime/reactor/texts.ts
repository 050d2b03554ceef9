import { isList, isObject, type Json } from '../values/json.js';
import { isPlainObject } from '../values/types/json.js';

/** The result of a run that is not durable may contain itself, so a walk goes no deeper than this. */
export const MAX_DEPTH = 256;

/** Copies a value with each string, at any depth, replaced. */
export function mapStrings(value: Json, map: (text: string) => string, depth = 0): Json {
  if (typeof value === 'string') return map(value);
  if (depth > MAX_DEPTH) return value;
  if (isList(value)) return value.map((item) => mapStrings(item, map, depth + 1));
  if (!isObject(value) || !isPlainObject(value)) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [key, mapStrings(item, map, depth + 1)]),
  );
}

/** Returns a pattern that matches each of those texts, the longest first. */
export function patternOf(texts: readonly string[]): RegExp {
  const escaped = texts
    .toSorted((a, b) => b.length - a.length)
    .map((text) => text.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&'));
  return new RegExp(escaped.length === 0 ? '(?!)' : escaped.join('|'), 'g');
}
