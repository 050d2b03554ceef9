import { checkParams } from '../../data/resolve/filter.js';
import { withVariables, type Bindings } from '../../expression/bindings.js';
import type { ReadAction } from '../../model/action.js';
import type { Resource } from '../../model/resource.js';
import type { IncludeQueries, Input, ReadOptions } from '../../model/session.js';
import { isObject, own, type Json } from '../../values/json.js';
import { authorizeActor } from '../access/authorize.js';
import { castArguments } from '../input.js';
import type { Scope } from '../scope.js';
import { callCode } from '../user-code.js';
import { validateArguments } from '../write/validations.js';
import { criteriaOf, hasQueries, parseNames, resolveCriteria } from './options.js';

/**
 * A read that has passed the checks on its actor and arguments, with the options that it runs with.
 */
export interface PreparedRead {
  readonly options: ReadOptions;
  readonly args: Json;
  /**
   * Whether the filter and sort come from the app's `prepare` hook, and so may use fields that a
   * caller may not.
   */
  readonly trusted: boolean;
}

/**
 * Authorizes the actor, casts and validates the arguments, and runs the `prepare` hook. It costs no
 * promise unless the action has code or validations.
 */
export function prepareRead(
  scope: Scope,
  resource: Resource,
  action: ReadAction,
  options: ReadOptions,
): PreparedRead | Promise<PreparedRead> {
  authorizeActor(scope, resource, action, scope.bindings);
  const hasNone = options.args === undefined && action.arguments.size === 0;
  const args = hasNone ? {} : castArguments(scope, action, options.args ?? {});
  const preparedRead = { options, args, trusted: false };
  if (action.rules.length === 0 && action.prepare === undefined) return preparedRead;
  return validateArguments(scope, resource, action, args).then(() =>
    runPrepareHook(scope, resource, action, preparedRead),
  );
}

async function runPrepareHook(
  scope: Scope,
  resource: Resource,
  { name, prepare: code }: ReadAction,
  preparedRead: PreparedRead,
): Promise<PreparedRead> {
  if (code === undefined) return preparedRead;
  const {
    filter,
    params,
    search,
    sort,
    select,
    load,
    include,
    limit,
    offset,
    after,
    before,
    count,
  } = preparedRead.options;
  // The caller's own filter and sort are checked under the caller's rules, before code can add to
  // them.
  const asked = resolveCriteria(criteriaOf(scope, resource, preparedRead));
  if (asked.filter) checkParams(asked.filter, params);
  const given = {
    filter,
    params,
    search,
    sort,
    select,
    load,
    include: hasQueries(include) ? Object.keys(include) : include,
    limit,
    offset,
    after,
    before,
    count,
  };
  const query = Object.fromEntries(
    Object.entries(given).filter(([, value]) => value !== undefined),
  );
  const args = preparedRead.args as Input;
  const returned: unknown = await callCode(scope, code, { ...query, action: name, args }, resource);
  if (!isObject(returned)) throw new TypeError(`${code.reference} must return the query.`);
  return {
    options: hasQueries(include) ? withQueries(returned, include) : returned,
    args: preparedRead.args,
    trusted: true,
  };
}

/** A hook is given only the paths of `include`. This gives those that it kept their queries again. */
function withQueries(options: ReadOptions, queries: IncludeQueries): ReadOptions {
  if (hasQueries(options.include)) return options;
  const paths = parseNames(options.include, 'include');
  return {
    ...options,
    include: Object.fromEntries(paths.map((path) => [path, own(queries, path) ?? true])),
  };
}

export function bindingsForRead(
  scope: Scope,
  { options, args }: PreparedRead,
  more?: Bindings['variables'],
): Bindings {
  // A param is cast later, to the type of whatever it is compared with.
  const param = options.params as Json | undefined;
  return withVariables(scope.bindings, { arg: args, param, ...more });
}
