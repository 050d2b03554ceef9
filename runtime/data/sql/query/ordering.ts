import type { Ordering } from '../../../expression/sql/sql-dialect.js';
import type { SortTerm } from '../../../model/resource.js';
import type { RecordView } from '../../visibility.js';
import { fieldValueAlong, masked } from './fields.js';
import type { RowSource } from './row-source.js';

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
