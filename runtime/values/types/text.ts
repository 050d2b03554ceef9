import { messageOf } from '../../errors/ashlar-error.js';
import type { Declaration } from '../declaration.js';
import type { Json } from '../json.js';
import { compilePattern } from '../pattern.js';
import type { Type } from '../type.js';
import {
  type BaseDefinition,
  counted,
  type DeclaredType,
  CastFailure,
  castFailure,
} from './base.js';

export const DEFAULT_MAX_LENGTH = 255;

const NOT_TEXT = castFailure('must be a string');
export const UNSTORABLE = castFailure('must not contain a NUL character or half a surrogate pair');
const SURROGATE = /[\ud800-\udfff]/;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Whether every database can hold this text unchanged. */
export function isStorable(text: string): boolean {
  return !text.includes('\0') && !(SURROGATE.test(text) && LONE_SURROGATE.test(text));
}

export function countCodePoints(text: string): number {
  if (!SURROGATE.test(text)) return text.length;
  return text.length - (text.match(/[\ud800-\udbff]/g)?.length ?? 0);
}

/**
 * Compares text by code point. JavaScript's own order, by UTF-16 unit, puts an emoji before U+FFFD.
 */
export function compareText(a: string, b: string): number {
  if (a === b) return 0;
  let index = 0;
  while (a.charCodeAt(index) === b.charCodeAt(index)) index += 1;
  return Math.sign((a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1));
}

function toText(input: unknown, casing: Type['casing']): string | CastFailure {
  if (typeof input !== 'string') return NOT_TEXT;
  if (!isStorable(input)) return UNSTORABLE;
  if (casing === undefined) return input;
  return casing === 'lower' ? input.toLowerCase() : input.toUpperCase();
}

function casingOf(declaration: Declaration): Type['casing'] {
  const casing = declaration.text('casing');
  if (casing === undefined || casing === 'lower' || casing === 'upper') return casing;
  throw declaration.error('casing', 'casing must be lower or upper');
}

function patternOf(declaration: Declaration, source: string): (text: string) => boolean {
  try {
    return compilePattern(source);
  } catch (error) {
    throw declaration.error('match', messageOf(error));
  }
}

interface Defaults {
  readonly trim: boolean;
  readonly maxLength?: number;
}

function declareText(declaration: Declaration, defaults: Defaults): DeclaredType {
  const minLength = declaration.count('min_length');
  const maxLength = declaration.count('max_length', 1) ?? defaults.maxLength;
  const [shortest, longest] = [minLength ?? 0, maxLength ?? Infinity];
  if (shortest > longest) {
    throw declaration.error('min_length', `min_length is more than max_length, ${longest}`);
  }
  const trim = declaration.flag('trim') ?? defaults.trim;
  const allowEmpty = declaration.flag('allow_empty') ?? false;
  const casing = casingOf(declaration);
  const match = declaration.text('match');
  const matches = match === undefined ? undefined : patternOf(declaration, match);

  function accept(input: unknown): Json | CastFailure {
    const cased = toText(input, casing);
    if (cased instanceof CastFailure) return cased;
    const text = trim ? cased.trim() : cased;
    if (text === '' && !allowEmpty) return null;
    if (text.length > longest && countCodePoints(text) > longest) {
      return castFailure(`must be at most ${counted(longest, 'character')} long`);
    }
    if (text.length < shortest * 2 && countCodePoints(text) < shortest) {
      return castFailure(`must be at least ${counted(shortest, 'character')} long`);
    }
    return matches?.(text) === false ? castFailure(`must match the pattern ${match}`) : text;
  }

  return { constraints: { minLength, maxLength, match, trim, allowEmpty, casing }, accept };
}

function textual(defaults: Defaults): BaseDefinition {
  return {
    options: ['min_length', 'max_length', 'match', 'trim', 'allow_empty', 'casing'],
    convert: (input, type) => toText(input, type.casing),
    declare: (declaration) => declareText(declaration, defaults),
    compare: (a, b) => compareText(a as string, b as string),
  };
}

export const stringType = textual({ trim: true, maxLength: DEFAULT_MAX_LENGTH });
export const textType = textual({ trim: false });
