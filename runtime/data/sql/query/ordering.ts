import type { Ordering } from '../../../expression/sql/sql-dialect.js';
import type { Resource, SortTerm } from '../../../model/resource.js';
import { masked, fieldValueAlong } from './fields.js';
import type { RowSource, RecordView } from './row-source.js';

/** Appends the key, ascending, to a sort. That breaks ties, and orders a list that has no sort. */
export function withKeyTiebreak(resource: Resource, sort: readonly SortTerm[]): SortTerm[] {
  const rest = resource.primaryKey.filter(
    (key) => !sort.some(({ path, field }) => path.length === 0 && field === key),
  );
  return [...sort, ...rest.map((field) => ({ path: [], field, descending: false }))];
}

export function orderingsOf(
  source: RowSource,
  sort: readonly SortTerm[],
  view: RecordView,
): Ordering[] {
  return sort.map(({ path, field, descending }) => {
    const guarded = fieldValueAlong(source, path, field, view);
    const value = masked(guarded);
    const isRequired = field.kind === 'attribute' && field.type.required;
    const nullable = !isRequired || path.length > 0 || value !== guarded.value;
    return { value, type: field.type, descending, nullable };
  });
}
