import { AshlarError } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import { checkCondition } from '../../expression/check.js';
import { ExpressionError, type Environment } from '../../expression/environment.js';
import type { Syntax } from '../../expression/syntax/syntax.js';
import type { Expr } from '../../expression/tree.js';
import { UNKNOWN } from '../../expression/types.js';
import { childrenOf } from '../../expression/walk.js';
import type { Model } from '../../model/model.js';
import type { Resource, SortTerm } from '../../model/resource.js';
import type { Input } from '../../model/session.js';
import { callerVariables, shapeOf } from '../../model/shape.js';
import { own } from '../../values/json.js';
import { existsFor, invalidQuery, limitExceeded, type Audience } from './privacy.js';

export interface ResolvedFilter {
  readonly condition: Expr;
  /** The names of the `param` values that it reads. */
  readonly params: readonly string[];
}

/** Parses and checks a caller's filter against the fields that exist for that audience. */
export function resolveFilter(
  model: Model,
  audience: Audience,
  resource: Resource,
  text: string | Syntax,
): ResolvedFilter {
  return resolveExpression({ model, audience, resource }, 'filter', (environment) =>
    checkCondition(text, environment),
  );
}

/** Checks an expression that a caller gave as that option, with all that their filter could use. */
export function resolveExpression(
  {
    model,
    audience,
    resource,
  }: { readonly model: Model; readonly audience: Audience; readonly resource: Resource },
  parameter: string,
  check: (environment: Environment) => Expr,
): ResolvedFilter {
  try {
    const condition = check({
      record: shapeOf(resource, {
        exists: (holder, field) => existsFor(audience, holder, field),
        callerFilter: true,
        sqlOnly: true,
      }),
      variables: { ...(audience.network ? {} : callerVariables(model.app)), param: UNKNOWN },
      functions: model.functions,
      runsIn: 'sql',
      network: audience.network ? model.app.limits : undefined,
    });
    return { condition, params: [...new Set(paramsOf(condition))] };
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    const { hint, limit } = error.details;
    const code = limit === undefined ? 'invalid_query' : 'limit_exceeded';
    throw new AshlarError({ code, parameter, message: error.message, hint });
  }
}

function paramsOf(expr: Expr): string[] {
  if (expr.kind === 'variable' && expr.root === 'param') return expr.path.slice(0, 1);
  return childrenOf(expr).flatMap(paramsOf);
}

/**
 * Throws if the filter reads a param that was not given, which must not pass for null. A bulk write
 * also refuses a null.
 */
export function checkParams(
  filter: ResolvedFilter,
  params: Input = {},
  { refuseNull = false } = {},
): void {
  for (const name of filter.params) {
    const value = own(params, name);
    if (value === undefined) {
      const hint = hintAmong(
        name,
        Object.keys(params).filter((given) => given !== name),
      );
      throw invalidQuery('params', `The filter reads param.${name}, which was not given.`, hint);
    }
    if (value === null && refuseNull) {
      const hint = 'to match nulls, write "== null" in the filter';
      throw invalidQuery('params', `param.${name} is null.`, hint);
    }
  }
}

/**
 * Enforces `limits.filter_relationships`. A to-one path that is named twice is joined, and counted,
 * once.
 */
export function checkRelationshipLimit(
  limit: number,
  filter: ResolvedFilter | undefined,
  terms: readonly Pick<SortTerm, 'path'>[],
): void {
  let hops = 0;
  const countJoins = (names: readonly string[], joined: Set<string>) => {
    if (names.length > limit) hops += names.length;
    else {
      for (let length = 1; length <= names.length; length++) {
        const prefix = names.slice(0, length).join('.');
        if (!joined.has(prefix)) hops++;
        joined.add(prefix);
      }
    }
  };
  const visit = (expr: Expr, joined: Set<string>): void => {
    if (expr.kind === 'field') countJoins(expr.path, joined);
    if (expr.kind === 'quantifier') hops += expr.path.length;
    const within = expr.kind === 'quantifier' ? new Set<string>() : joined;
    for (const child of childrenOf(expr)) visit(child, within);
  };
  const joined = new Set<string>();
  if (filter) visit(filter.condition, joined);
  for (const { path } of terms)
    countJoins(
      path.map(({ name }) => name),
      joined,
    );
  if (hops > limit) {
    const what = 'The number of relationships followed';
    throw limitExceeded('filter_relationships', limit, what, filter ? 'filter' : 'sort');
  }
}
