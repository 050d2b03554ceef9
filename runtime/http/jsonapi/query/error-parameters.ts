import { AshlarError, type ErrorDetail } from '../../../errors/ashlar-error.js';
import { publicFormOf } from '../../../errors/public-form.js';
import { HttpError, isClientError } from '../../http-error.js';
import type { QueryFilter } from './filter.js';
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

const TERM_VALUE = /\bparam\.p(\d+)\b/;

/** A read's errors name its options. The caller should see the parameters that it sent. */
export function withQueryParameters(thrown: unknown, shape: QueryShape): unknown {
  if (!(thrown instanceof AshlarError) || !isClientError(thrown)) return thrown;
  if (thrown instanceof HttpError) return thrown;
  const blamed = thrown.errors.map((detail) => blame(publicFormOf(detail), shape));
  return new HttpError(blamed, undefined, { cause: thrown });
}

function blame(detail: ErrorDetail, { filter }: QueryShape): ErrorDetail {
  const { parameter, path, field } = detail;
  if (filter && (parameter === 'filter' || parameter === 'params')) {
    return blameFilter(detail, filter);
  }
  const argument = path?.split('/')[0] ?? field;
  if (argument !== undefined && (parameter ?? 'args') === 'args') {
    return { ...detail, parameter: `action_args[${argument}]` };
  }
  return { ...detail, parameter: PARAMETERS_BY_OPTION.get(parameter ?? '') ?? parameter };
}

function blameFilter(detail: ErrorDetail, { terms, expression }: QueryFilter): ErrorDetail {
  const named = terms[Number(TERM_VALUE.exec(detail.message)?.[1])];
  const term = named ?? (terms.length === 1 && expression === undefined ? terms[0] : undefined);
  if (term === undefined) return { ...detail, parameter: 'filter' };
  const message = detail.message.replace(TERM_VALUE, () => term.parameter);
  return { ...detail, message, parameter: term.parameter };
}
