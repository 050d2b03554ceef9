import fc from 'fast-check';
import { BUILT_IN_FUNCTIONS } from '#runtime/expression/functions/built-in.js';

export const operator = fc.constantFrom(...'and,or,==,!=,<,>=,in,not in,+,-,*,/,%'.split(','));
export const functionName = fc.constantFrom(
  ...BUILT_IN_FUNCTIONS.keys(),
  ...['exists', 'all', 'count', 'changing', 'has_role', 'env'],
);

/** The text of an expression that is well formed, but put together with no regard for types. */
export function untyped(atom, depth) {
  if (depth <= 1) return atom;
  const part = fc.oneof(atom, atom, untyped(atom, depth - 1));
  const parts = fc.array(part, { maxLength: 3 });
  return fc.oneof(
    { weight: 2, arbitrary: fc.tuple(part, operator, part).map((each) => `(${each.join(' ')})`) },
    {
      weight: 3,
      arbitrary: fc.tuple(functionName, parts).map(([name, args]) => `${name}(${args})`),
    },
    fc.tuple(fc.constantFrom('not ', '-'), part).map((each) => `(${each.join('')})`),
    fc.tuple(part, part).map(([object, key]) => `(${object})[${key}]`),
    parts.map((items) => `[${items}]`),
  );
}
