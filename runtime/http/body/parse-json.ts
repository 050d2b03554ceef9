import { randomUUID } from 'node:crypto';
import type { Limits } from '../../model/model.js';
import { isKeptByDouble } from '../../values/json-number.js';
import { isList, isObject, type Json } from '../../values/json.js';
import { badRequest, HttpError, httpLimitError, toPointer } from '../http-error.js';

const NUMBER = /-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/y;

interface Span {
  readonly start: number;
  readonly end: number;
}

/**
 * Parses JSON like `JSON.parse`, but refuses deep nesting, too many objects, and any number that
 * parsing would round.
 */
export function parseJson(text: string, limits: Limits, subject = 'The body'): Json {
  const rounded = checkLimitsAndFindRoundedNumber(text, limits, subject);
  const value = parse(text, subject);
  if (rounded === undefined) return value;
  throw new HttpError({
    code: 'invalid',
    message: 'This number has more digits than a JSON number keeps.',
    pointer: pointerTo(text, rounded),
    hint: 'send it as a string',
  });
}

function parse(text: string, subject: string): Json {
  try {
    return JSON.parse(text) as Json;
  } catch (error) {
    // Only the position is reported, because the parser's own message quotes the text, which may be
    // sensitive.
    const position = /at position \d+/.exec(String(error))?.[0];
    throw badRequest(`${subject} is not valid JSON${position ? ` (${position})` : ''}.`);
  }
}

/**
 * Checks the limits before any value is built, and returns the position of the first number that a
 * double cannot hold.
 */
function checkLimitsAndFindRoundedNumber(
  text: string,
  limits: Limits,
  subject: string,
): Span | undefined {
  let rounded: Span | undefined;
  let depth = 0;
  let objects = 0;
  for (let at = 0; at < text.length; at++) {
    const character = text.charAt(at);
    if (character === '"') at = endOfString(text, at);
    else if (character === ']' || character === '}') depth--;
    else if (character === '[' || character === '{') {
      if (++depth > limits.json_depth) {
        throw httpLimitError(limits, 'json_depth', `${subject} is nested too deeply`);
      }
      // Objects are counted because two bytes of text become a hundred in memory, in each copy of
      // the value.
      if (++objects > limits.json_objects) {
        throw httpLimitError(limits, 'json_objects', `${subject} has too many objects and arrays`);
      }
    } else if (character === '-' || (character >= '0' && character <= '9')) {
      NUMBER.lastIndex = at;
      if (!NUMBER.test(text)) continue;
      const end = NUMBER.lastIndex;
      if (rounded === undefined && !isKeptByDouble(text.slice(at, end)))
        rounded = { start: at, end };
      at = end - 1;
    }
  }
  return rounded;
}

function endOfString(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text.charAt(at - backslashes - 1) === '\\') backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return text.length;
}

function pointerTo(text: string, { start, end }: Span): string | undefined {
  const marker = randomUUID();
  const path = pathTo(
    marker,
    JSON.parse(`${text.slice(0, start)}"${marker}"${text.slice(end)}`) as Json,
  );
  return path && toPointer(path);
}

function pathTo(marker: string, value: Json): (string | number)[] | undefined {
  if (value === marker) return [];
  const entries = isList(value) ? value.entries() : isObject(value) ? Object.entries(value) : [];
  for (const [key, item] of entries) {
    const rest = pathTo(marker, item);
    if (rest !== undefined) return [key, ...rest];
  }
  return undefined;
}
