import { isList, type Json } from '../json.js';
import type { CastProblem, Type, ValueType } from '../type.js';
import { type BaseDefinition, counted, CastFailure, castFailure } from './base.js';
import { compareJson } from './json.js';

const NOT_ARRAY = castFailure('must be an array');
const MISSING = new CastFailure([{ code: 'required', message: 'is required', path: [] }]);
const UNKNOWN: Type = { base: 'unknown' };

/** Casts an array's item or an object's field, and checks its `required`. */
export function acceptMember(type: ValueType, input: unknown): Json | CastFailure {
  const cast = type.cast(input);
  if (!cast.ok) return new CastFailure(cast.problems);
  return cast.value === null && type.required ? MISSING : cast.value;
}

// The most problems that one array reports, so that a request is not answered with millions of
// errors.
const MOST_PROBLEMS = 100;

function eachItem(
  input: unknown,
  cast: (item: unknown) => Json | CastFailure,
): Json[] | CastFailure {
  if (!Array.isArray(input)) return NOT_ARRAY;
  const items: Json[] = [];
  const problems: CastProblem[] = [];
  for (let index = 0; index < input.length && problems.length < MOST_PROBLEMS; index += 1) {
    const item = cast(input[index]);
    if (item instanceof CastFailure) problems.push(...item.within(index));
    else items.push(item);
  }
  return problems.length > 0 ? new CastFailure(problems) : items;
}

export const arrayType: BaseDefinition = {
  options: ['items', 'min_items', 'max_items'],

  convert: (input, type, nesting) =>
    eachItem(input, (item) => nesting.convert(type.items ?? UNKNOWN, item)),

  declare(declaration, nesting) {
    const written = declaration.get('items');
    if (written === undefined) {
      throw declaration.error('type', 'an array needs the type of its items', 'add items: string');
    }
    const items = nesting.declare(written, [...declaration.path, 'items']);
    const [minItems, maxItems] = [declaration.count('min_items'), declaration.count('max_items')];
    const [fewest, most] = [minItems ?? 0, maxItems ?? Infinity];
    if (fewest > most) {
      throw declaration.error('min_items', `min_items is more than max_items, ${most}`);
    }
    return {
      constraints: { items, minItems, maxItems, sensitive: items.sensitive },
      accept(input) {
        if (!Array.isArray(input)) return NOT_ARRAY;
        if (input.length < fewest)
          return castFailure(`must have at least ${counted(fewest, 'item')}`);
        if (input.length > most) return castFailure(`must have at most ${counted(most, 'item')}`);
        return eachItem(input, (item) => acceptMember(items, item));
      },
    };
  },

  compare(a, b, type, nesting) {
    if (!isList(a) || !isList(b)) return compareJson(a, b);
    for (let index = 0; index < Math.min(a.length, b.length); index += 1) {
      const order = nesting.compare(type.items ?? UNKNOWN, a[index] ?? null, b[index] ?? null);
      if (order !== 0) return order;
    }
    return Math.sign(a.length - b.length);
  },
};
