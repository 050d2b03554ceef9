import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import { own } from '../../values/json.js';
import { LOG_LEVELS } from '../log-level.js';

/** A rule for an argument or option, checked at run time for callers who use plain JavaScript. */
export interface ArgumentRule {
  readonly description: string;
  test(value: unknown): boolean;
}

/**
 * The rules for an options object. Every option needs an entry, so that none can be added and left
 * unchecked.
 */
export type OptionTable<Options> = { readonly [Name in keyof Required<Options>]: ArgumentRule };

export const TEXT = argumentRule('a string', (value) => typeof value === 'string');
export const FLAG = argumentRule('true or false', (value) => typeof value === 'boolean');
export const FUNCTION = argumentRule('a function', (value) => typeof value === 'function');
// Tests the object's tag, so that a Map or a promise is not mistaken for an empty object.
export const OBJECT = argumentRule('an object', (value) => tagOf(value) === 'Object');
export const NAMES = argumentRule(
  'a string or a list of strings',
  (value) => TEXT.test(value) || (Array.isArray(value) && value.every((each) => TEXT.test(each))),
);
export const ID = argumentRule(
  'a string, a number or an object of attributes',
  (value) =>
    TEXT.test(value) ||
    typeof value === 'number' ||
    typeof value === 'boolean' ||
    OBJECT.test(value),
);

export const FOLDER = argumentRule(
  'a path or a file URL',
  (value) => TEXT.test(value) || (value instanceof URL && value.protocol === 'file:'),
);

export const LOG_LEVEL = argumentRule(`one of ${LOG_LEVELS.join(', ')}`, (value) =>
  LOG_LEVELS.some((level) => level === value),
);

export function argumentRule(description: string, test: (value: unknown) => boolean): ArgumentRule {
  return { description, test };
}

export function wholeNumber(min: number, max = Infinity): ArgumentRule {
  return argumentRule(
    max === Infinity ? `a whole number, ${min} or more` : `a whole number from ${min} to ${max}`,
    (value) => Number.isSafeInteger(value) && Number(value) >= min && Number(value) <= max,
  );
}

export function checkArgument(
  call: string,
  name: string,
  value: unknown,
  expected: ArgumentRule,
): void {
  if (expected.test(value)) return;
  throw invalidCall(call, `${name} must be ${expected.description}, not ${describe(value)}.`);
}

/**
 * Checks an options object. An unknown option is refused, because ignoring a misspelt `filter`
 * would affect every record.
 */
export function checkOptions(
  call: string,
  options: unknown,
  table: Readonly<Record<string, ArgumentRule>>,
): void {
  if (options === undefined) return;
  checkArgument(call, 'the options', options, OBJECT);
  for (const [name, value] of Object.entries(options as object)) {
    const expected = own(table, name);
    if (expected === undefined) {
      throw invalidCall(call, `there is no option "${name}".`, hintAmong(name, Object.keys(table)));
    }
    if (value !== undefined) checkArgument(call, name, value, expected);
  }
}

/**
 * Builds the error for a wrong call. The message includes the hint, because a stack trace shows
 * nothing else.
 */
export function invalidCall(call: string, problem: string, hint?: string): AshlarError {
  const message = `${call}(): ${problem}${hint === undefined ? '' : ` Hint: ${hint}`}`;
  return new AshlarError({ code: 'bad_request', message, ...(hint !== undefined && { hint }) });
}

/** Describes a value for an error message. Text is never quoted, because it may be sensitive. */
function describe(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  const kind = typeof value === 'object' ? tagOf(value).toLowerCase() : typeof value;
  return `${/^[aeiou]/.test(kind) ? 'an' : 'a'} ${kind}`;
}

function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}
