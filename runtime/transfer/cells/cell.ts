import type { BaseType, ValueType } from '../../values/type.js';
import { type CastFailure, castFailure } from '../../values/types/base.js';
import type { ImportField } from '../read/table.js';
import type { CellConventions } from './conventions.js';
import { normalizeDate, normalizeDatetime, normalizeTime } from './date.js';
import { parseExactJson, resolveNumbers } from './exact-json.js';
import { normalizeExactNumber, normalizeNumber } from './number.js';

/**
 * Converts a cell to the form that its type's cast expects, or refuses it. It is never called with
 * null.
 */
export type CellReader = (cell: unknown, conventions: CellConventions) => unknown;

type Normalizer = (text: string, conventions: CellConventions) => string | boolean | CastFailure;

const NOT_JSON = castFailure('must be JSON, such as ["a", "b"], {"a": 1} or "text"');

// Spreadsheets save booleans in the language of their user.
const TRUE = 'true t yes y 1 on wahr ja vrai oui verdadero verdadeiro vero waar';
const FALSE = 'false f no n 0 off falsch nein faux non falso onwaar';
export const BOOLEANS = new Map([
  ...TRUE.split(' ').map((word) => [word, true] as const),
  ...FALSE.split(' ').map((word) => [word, false] as const),
]);

const NORMALIZERS: Partial<Record<BaseType, Normalizer>> = {
  integer: normalizeExactNumber,
  bigint: normalizeExactNumber,
  decimal: normalizeExactNumber,
  float: normalizeNumber,
  boolean: (text) => BOOLEANS.get(text) ?? BOOLEANS.get(text.toLowerCase()) ?? text,
  uuid: (text) => (text.startsWith('{') && text.endsWith('}') ? text.slice(1, -1) : text),
  date: normalizeDate,
  time: normalizeTime,
  datetime: normalizeDatetime,
};

/** Returns the reader for a field in CSV and TSV, where every cell is text. */
export function textCellReader({ type, structured }: ImportField): CellReader {
  if (type?.base === 'json' || type?.base === 'array' || type?.base === 'object') {
    return (cell) => readJson(String(cell), type);
  }
  if (structured) {
    return (cell) => (/^\s*[[{]/.test(String(cell)) ? readJson(String(cell)) : cell);
  }
  return stringReader(type) as CellReader;
}

/** Returns the reader for a field in JSON and JSON Lines. */
export function jsonCellReader({ type }: ImportField): CellReader {
  const read = stringReader(type);
  const isBoolean = type?.base === 'boolean';
  return (cell, conventions) => {
    if (typeof cell === 'string') return read(cell, conventions);
    return isBoolean && (cell === 0 || cell === 1) ? cell === 1 : resolveNumbers(cell, type);
  };
}

function readJson(text: string, type?: ValueType): unknown {
  if (text.trim() === '') return null;
  const value = parseExactJson(text);
  return value === undefined ? NOT_JSON : resolveNumbers(value, type);
}

function stringReader(type?: ValueType): (text: string, conventions: CellConventions) => unknown {
  if (type?.values !== undefined) return enumReader(type.values);
  const respell = type && NORMALIZERS[type.base];
  if (respell === undefined) return (text) => text;
  return (text, conventions) => {
    const trimmed = text.trim();
    return trimmed === '' ? null : respell(trimmed, conventions);
  };
}

/**
 * Matches text with an enum's values. `In Progress` is read as `in_progress`, unless it could be
 * another value too.
 */
function enumReader(values: readonly string[]): (text: string) => string | null {
  const loosen = (text: string): string =>
    text
      .normalize('NFKC')
      .trim()
      .toLowerCase()
      .replace(/(?<=\p{L})[\s_-]+(?=\p{L})/gu, '_');
  const exact = new Set(values);
  const loose = new Map<string, string | undefined>();
  for (const value of values)
    loose.set(loosen(value), loose.has(loosen(value)) ? undefined : value);
  return (text) => {
    if (exact.has(text)) return text;
    return text.trim() === '' ? null : (loose.get(loosen(text)) ?? text.trim());
  };
}
