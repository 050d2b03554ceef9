import { ExpressionError } from '../../../expression/environment.js';
import { MAX_DEPTH, parse } from '../../../expression/syntax/parse.js';
import type { Syntax } from '../../../expression/syntax/syntax.js';
import type { Limits } from '../../../model/model.js';
import type { Resource } from '../../../model/resource.js';
import { isList, type Values } from '../../../values/json.js';
import { httpLimitError } from '../../http-error.js';
import type { QueryParameter } from '../../query-string.js';
import { allOf, member } from './filter-syntax.js';
import { termsOf, type FilterTerm } from './filter-term.js';
import { groupRepeats, requireSingle, type ParsedParameter } from './parameter-names.js';

/**
 * Both forms of filter as one expression. The values of the bracket form stand in it as `param.p0`
 * and so on, so that requests which differ only in them share a plan.
 */
export interface QueryFilter {
  readonly text: string;
  /** The tree of that text, if it was built from the bracket form. */
  readonly syntax?: Syntax;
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
  if (expression !== undefined && terms.length === 0)
    return { text: expression, terms, expression };
  const parts = terms.map((term, index) => term.build(member('param', [paramName(index)])));
  if (expression !== undefined) {
    const syntax = tryParse(expression, limits);
    // What is no expression by itself, such as `a) or (b`, is left to be refused as it was written.
    if (syntax === undefined) return { text: expression, terms: [], expression };
    parts.unshift({ syntax, text: `(${expression.replace(/^\s*=/, '')})` });
  }
  const { syntax, text } = allOf(parts);
  // A filter that is too long or too deep goes on as text, which the parser refuses with the limit.
  const fits = text.length <= limits.filter_length && syntax.height <= MAX_DEPTH;
  return { text, syntax: fits ? syntax : undefined, terms, expression };
}

export function paramName(termIndex: number): string {
  return `p${termIndex}`;
}

function tryParse(expression: string, limits: Limits): Syntax | undefined {
  try {
    return parse(expression, limits);
  } catch (error) {
    if (error instanceof ExpressionError) return undefined;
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
    params[paramName(index)] = value;
  });
  return params;
}
