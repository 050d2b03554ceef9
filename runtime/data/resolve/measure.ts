import { hintAmong } from '../../errors/suggest.js';
import type { Resource } from '../../model/resource.js';
import { isNumeric, isSortable } from '../../values/traits.js';
import { MEASURE_OPERATORS, type Measure } from '../query.js';
import { invalidQuery, type Audience } from './privacy.js';
import { resolveValuePath } from './sort.js';

/** Resolves a value of a group, such as `count()` or `sum(total)`. */
export function resolveMeasure(audience: Audience, resource: Resource, text: string): Measure {
  const [, called = text, argument] = /^(\w+)\(([^()]*)\)$/.exec(text) ?? [];
  const operator = MEASURE_OPERATORS.find((each) => each === called);
  if (operator === undefined || argument === undefined) {
    const hint =
      argument === undefined ? 'write count() or sum(total)' : hintAmong(called, MEASURE_OPERATORS);
    throw invalidQuery('values', `"${text}" is not a value of a group.`, hint);
  }
  const path = argument.trim();
  if (path === '') {
    if (operator === 'count') return { name: 'count', operator };
    throw invalidQuery('values', `${operator}() needs a field.`);
  }
  const of = resolveValuePath(audience, resource, path, 'values');
  const fits = ['sum', 'avg', 'median'].includes(operator) ? isNumeric : isSortable;
  if (operator !== 'count' && !fits(of.field.type)) {
    throw invalidQuery(
      'values',
      `${operator}() does not take ${path}, which is ${of.field.type.base}.`,
    );
  }
  return { name: `${operator}_${path}`, operator, of };
}
