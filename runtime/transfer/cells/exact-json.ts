import { isList, isObject, type Json, own } from '../../values/json.js';
import { compareNumerals, parseNumeral, significantDigits } from '../../values/numeral.js';
import type { Type } from '../../values/type.js';
import { CastFailure, castFailure } from '../../values/types/base.js';
import { isPlainObject } from '../../values/types/json.js';

/**
 * A JSON number that a double may not hold exactly. Its field's type decides how it is converted.
 */
export class LongNumber {
  constructor(readonly source: string) {}

  toJSON(): string {
    return this.source;
  }
}

const MAY_BE_LONG = /(?:^|[:,[])\s*-?\d(?:[\d.]{15}|[\d.]*[eE])/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
// A double printed in full has up to this many digits, some of them noise.
const PRINTED_DIGITS = 17;

const WOULD_ROUND = castFailure(
  'holds a number with more digits than can be kept',
  'write it as a string, in quotes',
);

/**
 * Like `JSON.parse`, but gives a `LongNumber` wherever digits could be lost. Returns undefined for
 * invalid JSON.
 */
export function parseExactJson(text: string): unknown {
  try {
    const rounded = JSON.parse(text) as Json;
    if (!MAY_BE_LONG.test(text)) return rounded;
    const quoted = text.replace(STRING_OR_NUMBER, (token) =>
      !token.startsWith('"') && MAY_BE_LONG.test(token) ? `"${token}"` : token,
    );
    return markLongNumbers(rounded, JSON.parse(quoted) as Json);
  } catch {
    return undefined;
  }
}

/**
 * Merges the two parses. Where one has a number and the other a string, that string is the number's
 * source.
 */
function markLongNumbers(rounded: Json, quoted: Json | undefined): unknown {
  if (typeof rounded === 'number' && typeof quoted === 'string') return new LongNumber(quoted);
  if (isList(rounded) && isList(quoted)) {
    return rounded.map((item, index) => markLongNumbers(item, quoted[index]));
  }
  if (!isObject(rounded) || !isObject(quoted)) return rounded;
  return Object.fromEntries(
    Object.entries(rounded).map(([key, item]) => [key, markLongNumbers(item, own(quoted, key))]),
  );
}

// The cast refuses a value that is deeper than this anyway.
const MAX_DEPTH = 300;

/** Converts each `LongNumber` to a form that its type's cast takes without loss. */
export function resolveNumbers(value: unknown, type: Type | undefined, depth = 0): unknown {
  if (typeof value !== 'object' || value === null || depth > MAX_DEPTH) return value;
  if (value instanceof LongNumber) return resolveNumber(value, type);
  const inner = (item: unknown, of: Type | undefined): unknown =>
    resolveNumbers(item, of ?? (type && { base: 'json' }), depth + 1);
  if (Array.isArray(value)) {
    const items = value.map((item) => inner(item, type?.items));
    return items.find((item) => item instanceof CastFailure) ?? items;
  }
  if (!isPlainObject(value)) return value;
  const entries = Object.entries(value).map(
    ([key, item]) => [key, inner(item, type?.fields?.get(key))] as const,
  );
  return (
    entries.find(([, item]) => item instanceof CastFailure)?.[1] ?? Object.fromEntries(entries)
  );
}

function resolveNumber(
  { source }: LongNumber,
  type: Type | undefined,
): string | number | CastFailure {
  const base = type?.base;
  if (base === 'integer' || base === 'bigint' || base === 'decimal' || base === 'float') {
    return source;
  }
  const number = Number(source);
  const [written, kept] = [parseNumeral(source), parseNumeral(String(number))];
  const survives =
    written !== undefined &&
    kept !== undefined &&
    (compareNumerals(written, kept) === 0 ||
      (written.fraction !== '' && number !== 0 && significantDigits(written) <= PRINTED_DIGITS));
  if (survives) return number;
  return type === undefined ? source : WOULD_ROUND;
}

/** Parses valid JSON, and gives each number as the text that it was written with. */
export function parseNumbersAsText(text: string): unknown {
  return JSON.parse(
    text.replace(STRING_OR_NUMBER, (token) => (token.startsWith('"') ? token : `"${token}"`)),
  );
}
