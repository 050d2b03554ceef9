import { AshlarError, type ErrorDetail } from '../../../errors/ashlar-error.js';
import { publicFormOf } from '../../../errors/public-form.js';
import { HttpError, isClientError } from '../../http-error.js';
import { paramName, type QueryFilter } from './filter.js';
import type { QueryShape } from './shape.js';

const PARAMETERS_BY_OPTION = new Map([
  ['limit', 'page[limit]'],
  ['offset', 'page[offset]'],
  ['after', 'page[after]'],
  ['before', 'page[before]'],
  ['count', 'page[count]'],
  ['select', 'fields'],
  ['load', 'extra_fields'],
  ['groupBy', 'group_by'],
  ['values', 'group_values'],
]);

/** A read's errors name its options. The caller should see the parameters that it sent. */
export function withQueryParameters(thrown: unknown, shape: QueryShape): unknown {
  if (!(thrown instanceof AshlarError) || !isClientError(thrown)) return thrown;
  if (thrown instanceof HttpError) return thrown;
  const located = thrown.errors.map((detail) => withParameter(publicFormOf(detail), shape));
  return new HttpError(located, undefined, { cause: thrown });
}

function withParameter(detail: ErrorDetail, { filter }: QueryShape): ErrorDetail {
  const { parameter, path, field } = detail;
  if (filter && (parameter === 'filter' || parameter === 'params')) {
    return inFilter(detail, filter);
  }
  const argument = path?.split('/')[0] ?? field;
  if (argument !== undefined && (parameter ?? 'args') === 'args') {
    return { ...detail, parameter: `action_args[${argument}]` };
  }
  return { ...detail, parameter: PARAMETERS_BY_OPTION.get(parameter ?? '') ?? parameter };
}

function inFilter(
  { field: param, ...detail }: ErrorDetail,
  { terms, expression }: QueryFilter,
): ErrorDetail {
  const named = terms.find((_, index) => paramName(index) === param);
  if (named)
    return {
      ...detail,
      message: detail.message.replace(`param.${param}`, () => named.parameter),
      parameter: named.parameter,
    };
  const sole = terms.length === 1 && expression === undefined ? terms[0] : undefined;
  return { ...detail, parameter: sole?.parameter ?? 'filter' };
}
