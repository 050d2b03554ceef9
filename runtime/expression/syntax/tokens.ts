import { parseNumeral, printNumeral } from '../../values/numeral.js';
import { isStorable } from '../../values/types/text.js';
import { literal } from '../build.js';
import { fitsBigint, MAX_DIGITS, MAX_SCALE } from '../numbers.js';
import type { Literal } from '../tree.js';
import { BIGINT, decimalOf, INTEGER } from '../types.js';
import { errorAt, quoted, type TextSpan } from './syntax.js';

export interface Token extends TextSpan {
  readonly kind: 'word' | 'symbol' | 'number' | 'text' | 'end';
  /** The token as it was written. For a string, it is the content, with escapes resolved. */
  readonly text: string;
}

const SPACE = /\s*/y;
const WORD = /[A-Za-z_]\w*/y;
const NUMBER = /\d+(?:\.\d+)?/y;
const FOREIGN_SYMBOL = /===|!==|<>|&&|\|\||=(?!=)|!(?!=)|[&|?]/y;
const SYMBOL = /[=!<>]=|[<>+\-*/%()[\].,{}:]/y;
const UNICODE_ESCAPE = /u(?:([0-9a-f]{4})|\{(10[0-9a-f]{4}|[0-9a-f]{1,5})\})/iy;

const OPERATOR_HINTS = new Map([
  ['=', 'write == to compare'],
  ['===', 'write =='],
  ['!==', 'write !='],
  ['<>', 'write !='],
  ['&&', 'write "and"'],
  ['&', 'write "and"'],
  ['||', 'write "or"'],
  ['|', 'write "or"'],
  ['!', 'write "not"'],
  ['?', 'write if(test, a, b), or coalesce(a, b) for a default'],
]);

const ESCAPES = new Map([
  ['n', '\n'],
  ['r', '\r'],
  ['t', '\t'],
  ['\\', '\\'],
  ["'", "'"],
  ['"', '"'],
  ['/', '/'],
  ['b', '\b'],
  ['f', '\f'],
]);

function matchAt(pattern: RegExp, source: string, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(source);
}

/**
 * Reads the token at or after that offset. `cutHint` is the hint for a string with no closing
 * quote.
 */
export function readToken(source: string, from: number, cutHint?: string): Token {
  const start = from + (matchAt(SPACE, source, from)?.[0].length ?? 0);
  const token = (kind: Token['kind'], text: string) => ({
    kind,
    text,
    start,
    end: start + text.length,
  });
  if (start === source.length) return token('end', '');
  if (source[start] === "'" || source[start] === '"') return readText(source, start, cutHint);

  const word = matchAt(WORD, source, start)?.[0];
  if (word !== undefined) return token('word', word);
  const number = matchAt(NUMBER, source, start)?.[0];
  if (number !== undefined) return refuseSuffix(token('number', number), source);
  const foreign = matchAt(FOREIGN_SYMBOL, source, start)?.[0];
  const symbol = matchAt(SYMBOL, source, start)?.[0];
  if (symbol !== undefined && foreign === undefined) return token('symbol', symbol);

  const stray = token('symbol', foreign ?? String.fromCodePoint(source.codePointAt(start) ?? 0));
  const instead = OPERATOR_HINTS.get(stray.text);
  if (instead !== undefined) throw errorAt(stray, `"${stray.text}" is no operator: ${instead}`);
  const hint = /[‘’“”`]/.test(stray.text) ? `text goes between ' or "` : undefined;
  throw errorAt(stray, `unexpected character ${quoted(stray.text)}`, hint);
}

function refuseSuffix(number: Token, source: string): Token {
  const suffix = matchAt(WORD, source, number.end)?.[0];
  if (suffix === undefined) return number;
  throw errorAt(
    { start: number.start, end: number.end + suffix.length },
    `${quoted(number.text + suffix)} is not a number`,
    "a number is written like 12 or 1.50; text, dates and durations go in quotes, like '3d'",
  );
}

function readText(source: string, start: number, cutHint: string | undefined): Token {
  let text = '';
  let at = start + 1;
  while (source[at] !== source[start]) {
    if (at >= source.length) {
      throw errorAt({ start, end: source.length }, 'this text has no closing quote', cutHint);
    }
    const [character, length] = source[at] === '\\' ? readEscape(source, at) : [source[at], 1];
    text += character;
    at += length;
  }
  const token = { kind: 'text', text, start, end: at + 1 } as const;
  if (isStorable(text)) return token;
  throw errorAt(token, 'text must not contain a NUL character or half a surrogate pair');
}

function readEscape(source: string, at: number): [string, number] {
  const plain = ESCAPES.get(source[at + 1] ?? '\\');
  if (plain !== undefined) return [plain, 2];
  const unicode = source[at + 1] === 'u' ? matchAt(UNICODE_ESCAPE, source, at + 1) : null;
  if (unicode === null) {
    throw errorAt(
      { start: at, end: at + 2 },
      `a backslash cannot stand before ${quoted(source.slice(at + 1, at + 2))}`,
      'write \\\\ for a backslash; the other escapes are \\\' \\" \\n \\r \\t and \\u00e9',
    );
  }
  const code = parseInt(unicode[1] ?? unicode[2] ?? '', 16);
  return [String.fromCodePoint(code), unicode[0].length + 1];
}

/**
 * Makes a literal of the narrowest type that holds the number. Gives undefined if the text is no
 * number, or has too many digits.
 */
export function numberLiteral(text: string): Literal | undefined {
  const numeral = parseNumeral(text);
  if (numeral === undefined) return undefined;
  const { whole, places } = numeral;
  if (places > MAX_SCALE || whole.length + places > MAX_DIGITS) return undefined;
  const digits = printNumeral(numeral, places);
  if (places === 0 && Number.isSafeInteger(Number(digits))) return literal(Number(digits), INTEGER);
  return literal(digits, places === 0 && fitsBigint(BigInt(digits)) ? BIGINT : decimalOf(places));
}
