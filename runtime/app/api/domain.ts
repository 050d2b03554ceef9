import * as perform from '../../actions/perform.js';
import { hasQueries, parseNames } from '../../actions/read/options.js';
import type { Scope } from '../../actions/scope.js';
import { invalidQuery } from '../../data/resolve/privacy.js';
import { AshlarError, messageOf } from '../../errors/ashlar-error.js';
import { hintAmong } from '../../errors/suggest.js';
import { parse } from '../../expression/syntax/parse.js';
import type { InterfaceFunction, Model } from '../../model/model.js';
import type { DomainApi, DomainReadOptions, Id, Input, ReadOptions } from '../../model/session.js';
import type { Values } from '../../values/json.js';
import { checkArgument, checkOptions, ID, invalidCall, OBJECT } from './arguments.js';
import { DOMAIN_GET, DOMAIN_READ } from './option-tables.js';
import type { ScopeProvider } from './scope-provider.js';

export function domainApi(scopes: ScopeProvider, domain: string): DomainApi {
  const functionsOf = (model: Model) => lookUp('domain', model.domains, domain).interface;
  const functions = [...functionsOf(scopes.model).keys()].map((name) => {
    const call = async (...values: unknown[]) =>
      scopes.withScope((scope) =>
        callFunction(scope, lookUp('function', functionsOf(scope.model), name), values),
      );
    return [name, call] as const;
  });
  return Object.fromEntries(functions);
}

function lookUp<T>(what: string, known: ReadonlyMap<string, T>, name: string): T {
  const found = known.get(name);
  if (found !== undefined) return found;
  const hint = hintAmong(name, known.keys());
  throw new AshlarError({ code: 'not_found', message: `There is no ${what} "${name}".`, hint });
}

async function callFunction(
  scope: Scope,
  entry: InterfaceFunction,
  values: readonly unknown[],
): Promise<unknown> {
  const { resource, action, include, load, getBy } = entry;
  const takesId = action.type === 'update' || action.type === 'destroy';
  const keys = getBy ?? (takesId ? ['id'] : []);
  const optionsAt = action.type === 'read' ? positionOfOptions(entry, keys, values) : Infinity;
  const input = inputOf(entry, keys, values.slice(0, optionsAt));
  const by = named(keys, values);
  const id = getBy === undefined ? (values[0] as Id) : by;
  const request = { resource, action: action.name, include, load };
  switch (action.type) {
    case 'read': {
      const options = readOptionsOf(entry, values.slice(optionsAt));
      if (getBy !== undefined) return getOne(scope, entry, by, { ...options, args: input });
      return (await perform.read(scope, { ...request, ...options, args: input })).records;
    }
    case 'create':
      return (await perform.create(scope, { ...request, input })).record;
    case 'update':
      return (await perform.update(scope, { ...request, id, input })).record;
    case 'destroy':
      await perform.destroy(scope, { ...request, id, input });
      return undefined;
    case 'generic':
      return perform.callGeneric(scope, { resource, action: action.name, input });
  }
}

/**
 * Builds the input from a function's arguments, which are the record's keys, then the entry's
 * `args`, then an object of further input.
 */
function inputOf(
  { name, args }: InterfaceFunction,
  keys: readonly string[],
  values: readonly unknown[],
): Input {
  for (const [index, key] of keys.entries()) {
    if (typeof values[index] !== 'boolean') checkArgument(name, key, values[index], ID);
  }
  const [further = {}, ...surplus] = values.slice(keys.length + args.length);
  if (surplus.length > 0 || !OBJECT.test(further)) {
    const takes = [...keys, ...args, 'an optional object of further input'].join(', then ');
    throw invalidCall(name, `it takes ${takes}.`);
  }
  const positional = named(args, values.slice(keys.length));
  const twice = Object.keys(positional).find((key) => Object.hasOwn(further as Input, key));
  if (twice !== undefined) throw invalidCall(name, `"${twice}" is given twice.`);
  return { ...(further as Input), ...positional };
}

/**
 * Finds where a read's options stand: after the object of further input, or in its place if the action
 * has none. The two are never one object, since further input may come from a user.
 */
function positionOfOptions(
  { action, args }: InterfaceFunction,
  keys: readonly string[],
  values: readonly unknown[],
): number {
  const further = keys.length + args.length;
  return action.arguments.size === args.length && values.length <= further + 1
    ? further
    : further + 1;
}

/** Joins the options of a call with those that the entry declares. */
function readOptionsOf(
  entry: InterfaceFunction,
  [given, ...surplus]: readonly unknown[],
): ReadOptions {
  if (surplus.length > 0) throw invalidCall(entry.name, 'nothing comes after its options.');
  checkOptions(entry.name, given, entry.getBy ? DOMAIN_GET : DOMAIN_READ);
  const { include, load, filter, ...rest } = (given ?? {}) as DomainReadOptions;
  const always = Object.fromEntries(entry.include.map((path) => [path, true] as const));
  return {
    ...rest,
    include: hasQueries(include)
      ? { ...always, ...include }
      : [...entry.include, ...parseNames(include, 'include')],
    load: [...entry.load, ...parseNames(load, 'load')],
    filter:
      filter === undefined || entry.filter === undefined
        ? (filter ?? entry.filter)
        : allFilters([entry.filter, filter]),
  };
}

function allFilters(filters: readonly string[]): string {
  return filters
    .map((filter) => {
      try {
        // What is no expression by itself, such as `a) or (b`, must not escape its brackets.
        parse(filter);
      } catch (cause) {
        throw invalidQuery('filter', messageOf(cause));
      }
      return `(${filter.replace(/^\s*=/, '')})`;
    })
    .join(' and ');
}

function named(names: readonly string[], values: readonly unknown[]): Input {
  const entries = names.map((name, index) => [name, values[index]] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

async function getOne(
  scope: Scope,
  entry: InterfaceFunction,
  by: Input,
  options: ReadOptions,
): Promise<Values> {
  const { resource, action, filter } = entry;
  const request = { ...options, resource, action: action.name };
  if (filter === undefined && findsOne(entry)) {
    return (await perform.get(scope, { ...request, id: by })).record;
  }
  const conditions = Object.keys(by).map((name) => `self.${name} == param.${name}`);
  if (filter !== undefined) conditions.push(filter);
  const query = {
    ...request,
    filter: allFilters(conditions),
    params: { ...options.params, ...by },
    limit: 2,
  };
  const [record, another] = (await perform.read(scope, query)).records;
  if (record !== undefined && another === undefined) return record;
  throw new AshlarError(
    record === undefined
      ? { code: 'not_found', message: `There is no such ${resource.name}.` }
      : { code: 'invalid_query', message: `${entry.name} found more than one ${resource.name}.` },
  );
}

function findsOne({ resource, getBy = [] }: InterfaceFunction): boolean {
  return [resource.primaryKey, ...resource.identities.map(({ keys }) => keys)].some(
    (keys) => keys.length === getBy.length && keys.every(({ name }) => getBy.includes(name)),
  );
}
