import { ExpressionError } from '../../../expression/environment.js';
import { parse } from '../../../expression/syntax/parse.js';
import type { Limits } from '../../../model/model.js';
import type { Resource } from '../../../model/resource.js';
import { isList, type Values } from '../../../values/json.js';
import { httpLimitError } from '../../http-error.js';
import type { QueryParameter } from '../../query-string.js';
import { termsOf, type FilterTerm } from './filter-term.js';
import { groupRepeats, requireSingle, type ParsedParameter } from './parameter-names.js';

/**
 * Both forms of filter as one expression. The values of the bracket form stand in it as `param.p0`
 * and so on, so that requests which differ only in them share a plan.
 */
export interface QueryFilter {
  readonly text: string;
  readonly terms: readonly FilterTerm[];
  /** The caller's own expression. */
  readonly expression?: string;
}

export function filterOf(
  resource: Resource,
  entries: readonly ParsedParameter[],
  limits: Limits,
): QueryFilter | undefined {
  if (entries.length === 0) return undefined;
  const groups = groupRepeats(entries);
  const written = groups.find(([entry]) => entry.keys.length === 0);
  const expression = written && requireSingle(written, 'join the conditions with "and"').value;
  const terms = groups.flatMap((repeats) =>
    repeats === written ? [] : termsOf(resource, repeats),
  );
  const conditions = terms.map((term, index) => term.write(`param.p${index}`));
  if (expression !== undefined) {
    // What is no expression by itself, such as `a) or (b`, is left to be refused as it was written.
    if (terms.length === 0 || !parses(expression, limits)) {
      return { text: expression, terms: [], expression };
    }
    conditions.unshift(`(${expression.replace(/^\s*=/, '')})`);
  }
  return { text: conditions.join(' and '), terms, expression };
}

function parses(expression: string, limits: Limits): boolean {
  try {
    parse(expression, limits);
    return true;
  } catch (error) {
    if (error instanceof ExpressionError) return false;
    throw error;
  }
}

export function paramsOf(
  filter: QueryFilter,
  parameters: readonly QueryParameter[],
  limits: Limits,
): Values {
  const params: Values = {};
  filter.terms.forEach(({ read, parameter }, index) => {
    if (read === undefined) return;
    const value = read(parameters);
    if (isList(value) && value.length > limits.filter_values) {
      throw httpLimitError(limits, 'filter_values', `${parameter} has too many values`, {
        parameter,
      });
    }
    params[`p${index}`] = value;
  });
  return params;
}
