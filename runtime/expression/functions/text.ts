import { messageOf } from '../../errors/ashlar-error.js';
import { compilePattern } from '../../values/pattern.js';
import type { Type } from '../../values/type.js';
import { literal } from '../build.js';
import { isQuoted, wrongType } from '../checker/coerce.js';
import { ExpressionError } from '../environment.js';
import type { FunctionDefinition } from '../function-definition.js';
import { join, raw, type Sql, sql } from '../sql/fragment.js';
import type { Expr } from '../tree.js';
import { BOOLEAN, STRING, TEXT } from '../types.js';
import { MAX_ARGUMENTS } from './choices.js';
import { asText } from './conversions.js';
import { checkArity, defineFunction, integer, type FunctionParameter, text } from './signature.js';

/** The characters that `String.prototype.trim` removes. */
export const WHITE_SPACE =
  '\t\n\v\f\r \u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a' +
  '\u2028\u2029\u202f\u205f\u3000\ufeff';

/**
 * The default length of `substring()`. It is longer than any text, and a start plus this is still a
 * 32-bit integer.
 */
const LONGEST = 1_000_000_000;

/**
 * Gives the result type of a text function. What is made from a `text` may be as long as one, so it
 * is a `text` too, and cannot be sorted by.
 */
function textOf(...args: readonly Expr[]): Type {
  return args.some(({ type }) => type.base === 'text') ? TEXT : STRING;
}

const concat: FunctionDefinition = {
  name: 'concat',
  check(given) {
    const args = checkArity('concat(a, …)', given, 1, MAX_ARGUMENTS).map(asText);
    return { type: textOf(...args), args };
  },
  evaluate: (values) => (values as readonly (string | null)[]).join(''),
  sql: (args) => sql`concat_ws('', ${join(args, ', ')})`,
};

const clampedSubstring = defineFunction({
  usage: 'substring(text, from, length)',
  parameters: [text, integer, integer],
  returns: textOf,
  evaluate([value, from, length]) {
    const start = Math.max(0, from);
    return Array.from(value)
      .slice(start, start + Math.max(0, length))
      .join('');
  },
  sql: ([{ value }, from, length], dialect) =>
    dialect.substring(value, sql`(${clamped(from.value)} + 1)`, clamped(length.value)),
});

const substring: FunctionDefinition = {
  ...clampedSubstring,
  check: (args) => clampedSubstring.check(args.length === 2 ? [...args, literal(LONGEST)] : args),
};

function clamped(value: Sql): Sql {
  const most = raw(LONGEST);
  return sql`case when ${value} < 0 then 0 when ${value} > ${most} then ${most} else ${value} end`;
}

const patterns = new WeakMap<object, (text: string) => boolean>();

const pattern: FunctionParameter<string> = (arg) => {
  if (!isQuoted(arg)) throw wrongType(arg, 'a pattern in quotes');
  try {
    patterns.set(arg, compilePattern(arg.value));
    return arg;
  } catch (error) {
    const message = arg.env === undefined ? messageOf(error) : 'the pattern is not valid';
    throw new ExpressionError(message, { at: arg });
  }
};

/** Makes a slug. Letters and digits of any script stay, and Latin letters lose their accents. */
function slugify(value: string): string {
  return value
    .normalize('NFKD')
    .replace(/(\p{Script=Latin})\p{Mark}+/gu, '$1')
    .normalize('NFC')
    .toLowerCase()
    .replace(/['’]/g, '')
    .replace(/[^\p{Letter}\p{Mark}\p{Number}]+/gu, '-')
    .replace(/^-|-$/g, '');
}

export const TEXT_FUNCTIONS = [
  concat,
  substring,
  defineFunction({
    usage: 'lower(text)',
    network: true,
    parameters: [text],
    returns: textOf,
    evaluate: ([value]) => value.toLowerCase(),
    sql: ([{ value }], dialect) => dialect.lower(value),
  }),
  defineFunction({
    usage: 'upper(text)',
    network: true,
    parameters: [text],
    returns: textOf,
    evaluate: ([value]) => value.toUpperCase(),
    sql: ([{ value }], dialect) => dialect.upper(value),
  }),
  defineFunction({
    usage: 'trim(text)',
    parameters: [text],
    returns: textOf,
    evaluate: ([value]) => value.trim(),
    sql: ([{ value }], dialect) => dialect.trim(value, WHITE_SPACE),
  }),
  defineFunction({
    usage: 'contains(text, part)',
    network: true,
    parameters: [text, text],
    returns: BOOLEAN,
    evaluate: ([value, part]) => value.includes(part),
    sql: ([{ value }, part], dialect) => sql`(${dialect.position(value, part.value)} > 0)`,
  }),
  defineFunction({
    usage: 'icontains(text, part)',
    network: true,
    parameters: [text, text],
    returns: BOOLEAN,
    evaluate: ([value, part]) => value.toLowerCase().includes(part.toLowerCase()),
    sql: ([{ value }, part], dialect) =>
      sql`(${dialect.position(dialect.lower(value), dialect.lower(part.value))} > 0)`,
  }),
  defineFunction({
    usage: 'starts_with(text, part)',
    network: true,
    parameters: [text, text],
    returns: BOOLEAN,
    evaluate: ([value, part]) => value.startsWith(part),
    sql: ([{ value }, part], dialect) => dialect.startsWith(value, part.value),
  }),
  defineFunction({
    usage: 'ends_with(text, part)',
    network: true,
    parameters: [text, text],
    returns: BOOLEAN,
    evaluate: ([value, part]) => value.endsWith(part),
    sql: ([{ value }, part], dialect) => dialect.endsWith(value, part.value),
  }),
  defineFunction({
    usage: 'replace(text, part, other)',
    parameters: [text, text, text],
    returns: textOf,
    evaluate: ([value, part, other]) => (part === '' ? value : value.split(part).join(other)),
    // SQLite would give the text for an empty part even if `other` is null.
    sql: ([{ value }, part, other]) =>
      sql`case when ${other.value} is not null then replace(${value}, ${part.value}, ${other.value}) end`,
  }),
  defineFunction({
    usage: 'slugify(text)',
    parameters: [text],
    returns: textOf,
    evaluate: ([value]) => slugify(value),
  }),
  defineFunction({
    usage: "matches(text, 'pattern')",
    parameters: [text, pattern],
    returns: BOOLEAN,
    evaluate: ([value, source], call) =>
      (patterns.get(call.args[1] ?? call) ?? compilePattern(source))(value),
  }),
];
