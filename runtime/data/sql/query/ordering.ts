import type { Ordering } from '../../../expression/sql/sql-dialect.js';
import type { SortTerm } from '../../../model/resource.js';
import type { RecordView } from '../../visibility.js';
import { columnUseOf } from '../existing/existing-column.js';
import { fieldValueAlong, masked } from './fields.js';
import type { RowSource } from './row-source.js';

export function orderingsOf(
  source: RowSource,
  sort: readonly SortTerm[],
  view: RecordView,
): Ordering[] {
  return sort.map(({ path, field, descending, breaksTies }) => {
    const guarded = fieldValueAlong(source, path, field, view, source === source.planner.scanned);
    const value = masked(guarded);
    const use = columnUseOf(value);
    const isRequired =
      use?.existing.isNeverNull ?? (field.kind === 'attribute' && field.type.required);
    const nullable = !isRequired || path.length > 0 || value !== guarded.value;
    return {
      value: use?.existing.sortSql(use, breaksTies) ?? value,
      type: field.type,
      descending,
      nullable,
    };
  });
}
