import { literal } from '../expression/build.js';
import type { Sql } from '../expression/sql/fragment.js';
import type { Ordering } from '../expression/sql/sql-dialect.js';
import { INTEGER } from '../expression/types.js';
import type { Calculation, Resource, SortTerm } from '../model/resource.js';
import type { Json } from '../values/json.js';
import type { RowSource } from './sql/query/row-source.js';
import type { RecordView } from './visibility.js';

/** The variable that holds `ParsedSearch.values`. */
export const SEARCH = 'search values';

export const SEARCH_DESCRIPTION =
  'Words that the records must have. `"two words"` is a phrase, `-word` excludes, and `word*` is a prefix. Without a sort, the best match comes first.';

/** What answers the option `search` of a resource's reads. An extension gives a resource one. */
export interface SearchProvider<Shape = unknown> {
  /** Parses any text. It gives undefined if the text asks for nothing, and so every record matches. */
  parse(text: string): ParsedSearch<Shape> | undefined;
  toSql(source: RowSource, view: RecordView, shape: Shape): SearchSql;
}

export interface ParsedSearch<Shape = unknown> {
  /** Plain data that decides the statement. It holds none of the text, so that searches share plans. */
  readonly shape: Shape;
  readonly values: Json;
  /** Whether some records match better than others. */
  readonly isRanked: boolean;
}

/** The search of one query. */
export interface QuerySearch {
  readonly provider: SearchProvider;
  readonly shape: unknown;
}

export interface SearchSql {
  readonly where: Sql;
  /** The order of `BY_RANK`, followed by each part of the key. */
  readonly bestFirst: readonly Ordering[];
}

const RANK: Calculation = Object.freeze({
  kind: 'calculation',
  // No field can have this name.
  name: 'search rank',
  position: { file: '', line: 0, column: 0 },
  type: INTEGER,
  expr: literal(0),
  inMemory: false,
  authorize: true,
  private: false,
  filterable: false,
  sortable: true,
});

/** The sort that puts the best match first. */
export const BY_RANK: SortTerm = { path: [], field: RANK, descending: true };

const providers = new WeakMap<Resource, SearchProvider>();

export function provideSearch(resource: Resource, provider: SearchProvider): void {
  providers.set(resource, provider);
}

export function searchProviderOf(resource: Resource): SearchProvider | undefined {
  return providers.get(resource);
}
