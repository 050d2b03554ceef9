import { splitAtCommas } from '../../../actions/read/options.js';
import { hintAmong, nearestName } from '../../../errors/suggest.js';
import { invalidQuery } from '../../http-error.js';
import type { QueryParameter } from '../../query-string.js';

const RESULT = [
  'include',
  'fields',
  'extra_fields',
  'include_filter',
  'include_sort',
  'include_limit',
] as const;

/** The families of query parameters that each kind of route accepts. */
const FAMILIES_BY_ROUTE_KIND = {
  list: ['filter', 'search', 'sort', 'page', 'action_args', ...RESULT],
  single: ['filter', 'action_args', ...RESULT],
  record: ['action_args', ...RESULT],
  linkage: ['filter', 'search', 'sort', 'page'],
  groups: ['filter', 'group_by', 'group_values', 'sort', 'page', 'action_args'],
  write: ['dry_run', ...RESULT],
  destroy: ['dry_run'],
  none: [],
} as const;

export type RouteKind = keyof typeof FAMILIES_BY_ROUTE_KIND;
export type ParameterFamily = (typeof FAMILIES_BY_ROUTE_KIND)[RouteKind][number];

const ALL_FAMILIES: ReadonlySet<string> = new Set(Object.values(FAMILIES_BY_ROUTE_KIND).flat());

/**
 * The families that need one bracketed key, each with an example for error messages. Filters have
 * several forms, and are checked elsewhere.
 */
const SUBSCRIPTS: Partial<Record<ParameterFamily, string>> = {
  page: 'limit',
  fields: 'PLURAL',
  extra_fields: 'PLURAL',
  action_args: 'NAME',
  include_filter: 'PATH',
  include_sort: 'PATH',
  include_limit: 'PATH',
};

const NAME = /^([^[\]]*)((?:\[[^[\]]*\])*)$/;
const LIST_MARK = /\[\d*\]$/;

/** A parameter whose name has been parsed: `filter[total][gt]` has the keys `total` and `gt`. */
export interface ParsedParameter extends QueryParameter {
  readonly family: ParameterFamily;
  readonly keys: readonly string[];
  /** The parameter's index in the query string. */
  readonly index: number;
  /** Whether the name ended in `[]` or `[0]`, as some clients write the items of a list. */
  readonly listed: boolean;
}

export function parseParameter(
  use: RouteKind,
  { name, value }: QueryParameter,
  index: number,
): ParsedParameter {
  const listed = LIST_MARK.test(name);
  const [, written = name, brackets = ''] = NAME.exec(name.replace(LIST_MARK, '')) ?? [];
  const families: readonly ParameterFamily[] = FAMILIES_BY_ROUTE_KIND[use];
  const family = families.find((each) => each === written);
  if (family === undefined) throw unknownParameter(name, written, families);
  const keys = brackets === '' ? [] : brackets.slice(1, -1).split('][');
  const subscript = SUBSCRIPTS[family];
  if (family !== 'filter' && keys.length !== (subscript === undefined ? 0 : 1)) {
    const form = subscript === undefined ? family : `${family}[${subscript}]`;
    throw invalidQuery(name, `There is no parameter "${name}".`, `write it like ${form}`);
  }
  return { name, value, family, keys, index, listed };
}

function unknownParameter(name: string, written: string, families: readonly string[]): Error {
  if (ALL_FAMILIES.has(written)) {
    return invalidQuery(name, `The parameter "${name}" does not apply to this request.`);
  }
  return invalidQuery(name, `There is no parameter "${name}".`, hintFor(written, families));
}

function hintFor(written: string, families: readonly string[]): string | undefined {
  if (families.includes('page') && ['limit', 'offset'].includes(written)) {
    return `did you mean "page[${written}]"?`;
  }
  const hint = hintAmong(written, families);
  const mayBeField = families.includes('filter') && nearestName(written, families) === undefined;
  return mayBeField ? `${hint}. To filter by a field, write filter[FIELD]=VALUE` : hint;
}

/** All the parameters with one name, ignoring list indexes. */
export type RepeatedParameter = readonly [ParsedParameter, ...ParsedParameter[]];

export function groupRepeats(entries: readonly ParsedParameter[]): RepeatedParameter[] {
  const groups = new Map<string, [ParsedParameter, ...ParsedParameter[]]>();
  for (const entry of entries) {
    const name = `${entry.family}[${entry.keys.join('][')}`;
    const group = groups.get(name);
    if (group === undefined) groups.set(name, [entry]);
    else group.push(entry);
  }
  return [...groups.values()];
}

export function requireSingle([entry, repeat]: RepeatedParameter, hint?: string): ParsedParameter {
  if (repeat === undefined) return entry;
  throw invalidQuery(entry.name, `The parameter "${entry.name}" is given more than once.`, hint);
}

/** Returns the names in comma-separated parameter values. */
export function namesIn(entries: readonly ParsedParameter[]): string[] {
  return entries.flatMap((entry) => splitAtCommas(entry.value));
}

export function parseFlag({ name, value }: QueryParameter): boolean {
  if (value === 'true' || value === 'false') return value === 'true';
  throw invalidQuery(name, `${name} must be true or false.`);
}

/** Reads a parameter's value from any query string of the same shape. */
export type ParameterReader<T> = (parameters: readonly QueryParameter[]) => T;

export function textReader({ index }: ParsedParameter): ParameterReader<string> {
  return (parameters) => parameters[index]?.value ?? '';
}

/**
 * Creates the reader of a list. A single value is split at commas; repeated values are not, so that
 * an item can contain a comma.
 */
export function listReader(repeats: RepeatedParameter): ParameterReader<string[]> {
  const readers = repeats.map(textReader);
  if (repeats.length > 1 || repeats[0].listed) {
    return (parameters) => readers.map((read) => read(parameters));
  }
  const read = textReader(repeats[0]);
  return (parameters) => (read(parameters) === '' ? [] : read(parameters).split(','));
}

export function refuseParameters(parameters: readonly QueryParameter[]): void {
  parameters.forEach((parameter, index) => parseParameter('none', parameter, index));
}
