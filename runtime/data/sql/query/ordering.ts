import type { Ordering, TypedSql } from '../../../expression/sql/sql-dialect.js';
import { rankSql } from '../../../expression/sql/standard.js';
import { INTEGER } from '../../../expression/types.js';
import type { SortTerm } from '../../../model/resource.js';
import type { RecordView } from '../../visibility.js';
import { columnUseOf } from '../existing/existing-column.js';
import { fieldValueAlong, masked } from './fields.js';
import type { QueryPlanner, RowSource } from './row-source.js';

export interface SortOrdering extends Ordering {
  /** The ordered enum whose rank this sorts by. A cursor holds the enum's value. */
  readonly ranked?: TypedSql;
}

/** Orders by a value, or by its rank if it is of an ordered enum. */
export function orderingBy(
  { dialect }: QueryPlanner,
  { value, type }: TypedSql,
  descending: boolean,
): Ordering {
  const key =
    type.ordered && type.values
      ? { value: rankSql(value, type.values, dialect.sql), type: INTEGER }
      : { value, type };
  return { ...key, descending, nullable: true };
}

export function orderingsOf(
  source: RowSource,
  sort: readonly SortTerm[],
  view: RecordView,
): SortOrdering[] {
  return sort.map(({ path, field, descending, breaksTies }) => {
    const guarded = fieldValueAlong(source, path, field, view, source === source.planner.scanned);
    const value = masked(guarded);
    const use = columnUseOf(value);
    const isRequired =
      use?.existing.isNeverNull ?? (field.kind === 'attribute' && field.type.required);
    const nullable = !isRequired || path.length > 0 || value !== guarded.value;
    if (field.type.ordered && !breaksTies) {
      return {
        ...orderingBy(source.planner, { value, type: field.type }, descending),
        nullable,
        ranked: { value, type: field.type },
      };
    }
    return {
      value: use?.existing.sortSql(use, breaksTies) ?? value,
      type: field.type,
      descending,
      nullable,
    };
  });
}
