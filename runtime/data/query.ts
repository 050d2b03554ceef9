import type { Bindings } from '../expression/bindings.js';
import type { RowLock } from '../expression/sql/sql-dialect.js';
import { FLOAT, INTEGER } from '../expression/types.js';
import type { Attribute, Resource, SortTerm } from '../model/resource.js';
import { isList, type Json } from '../values/json.js';
import type { Type } from '../values/type.js';
import type { Hop } from '../policy/hops.js';
import type { ResolvedFilter } from './resolve/filter.js';
import type { Selection } from './resolve/selection.js';
import type { QuerySearch } from './search.js';
import type { RecordVisibility } from './visibility.js';

// A query says which records to read, and holds no value of the request: those are in the bindings,
// under the variables below. So the query itself is the key of its cached plan.

/** The variable that holds the keys to look for, each a list of values in the order of `by`. */
export const KEYS = 'wanted keys';
/** The variable that holds the values of the parents' attribute that a first hop starts from. */
export const LINKS = 'parent links';
/** The variable that holds the sort values of the record that a page starts after. */
export const CURSOR = 'cursor values';

/**
 * Starts a cursor's value that is a timestamp as an existing table stores it. A datetime would lose
 * its microseconds, and a page would then skip or repeat records.
 */
export const STORED_POSITION = '@';

export function isStoredPosition(value: unknown): value is string {
  return typeof value === 'string' && /^@[\d\-:. +TZ]{1,40}$/.test(value);
}
/** The variable that holds the number of records to skip. */
export const OFFSET = 'page offset';

/** Matches the records that have one of the keys in `KEYS`. */
export interface KeyMatch {
  readonly by: readonly Attribute[];
  readonly ignoreCase?: boolean;
}

/** The records that a query is about. */
export interface RecordSet {
  /** The resource, with the tenant and the policies that apply to it. */
  readonly visibility: RecordVisibility;
  readonly filter?: ResolvedFilter;
  /** Takes only the records that match. With it, a sort may start with `BY_RANK`. */
  readonly search?: QuerySearch;
  /** Several keys of several parts may also match mixtures of their parts. */
  readonly keyMatch?: KeyMatch;
  /** Takes only the records that these hops lead to from `LINKS`, each record once. */
  readonly linkedBy?: readonly Hop[];
  /** Takes only the records that could be at the end of this hop. */
  readonly memberOf?: Hop;
  /** Whether the records are known to be visible. Field policies still apply. */
  readonly skipVisibility?: boolean;
}

export interface ReadQuery extends RecordSet {
  /** Without a selection, the records have every attribute as it is stored. */
  readonly selection?: Selection;
  /** A total order, which ends with the key. */
  readonly sort?: readonly SortTerm[];
  /** Takes the records on that side of `CURSOR`. With `before`, they come last first. */
  readonly seek?: 'after' | 'before';
  readonly limit?: number;
  /** Whether to skip `OFFSET` records. */
  readonly offset?: boolean;
  readonly lock?: RowLock;
}

/** Reads the records that some hops lead to, for all the parents in `LINKS` at once. */
export interface RelatedQuery {
  /** The visibility of the last hop's target. */
  readonly visibility: RecordVisibility;
  readonly hops: readonly Hop[];
  readonly selection: Selection;
  readonly sort: readonly SortTerm[];
  /** The hop that follows these, if another query is to take it. */
  readonly onward?: Hop;
  readonly filter?: ResolvedFilter;
  /** The most records for each parent, which are the first of the sort. */
  readonly limitEach?: number;
  /** The resource of the parents, if the first hop starts at it. */
  readonly parent?: Resource;
  /** The most rows for all the parents together. */
  readonly limit?: number;
}

/** A field that is reached through to-one relationships. */
export type ValuePath = Pick<SortTerm, 'path' | 'field'>;

export const MEASURE_OPERATORS = [
  'count',
  'sum',
  'avg',
  'min',
  'max',
  'median',
  'count_distinct',
] as const;

/** A value that is computed for each group. */
export interface Measure {
  readonly name: string;
  readonly operator: (typeof MEASURE_OPERATORS)[number];
  /** Absent for `count()`. */
  readonly of?: ValuePath;
}

export interface GroupsQuery extends RecordSet {
  readonly groupBy: readonly ({ readonly name: string } & ValuePath)[];
  readonly measures: readonly Measure[];
  /** The order of the groups, by the names of their values. It ends with all of `groupBy`. */
  readonly order: readonly { readonly name: string; readonly descending: boolean }[];
  readonly limit?: number;
}

export function typeOfMeasure({ operator, of }: Pick<Measure, 'operator' | 'of'>): Type {
  if (operator === 'count' || operator === 'count_distinct' || of === undefined) return INTEGER;
  return operator === 'avg' || operator === 'median' ? FLOAT : of.field.type;
}

export function wantedKeysIn({ variables }: Bindings): readonly (readonly Json[])[] {
  const keys = variables[KEYS];
  return isList(keys) ? (keys as readonly (readonly Json[])[]) : [];
}

export function parentLinksIn({ variables }: Bindings): readonly Json[] {
  const links = variables[LINKS];
  return isList(links) ? links : [];
}

/** Says whether that part of a key is matched in any case. */
export function foldsCase({ ignoreCase }: KeyMatch, { type }: Attribute): boolean {
  return ignoreCase === true && type.base === 'string';
}
