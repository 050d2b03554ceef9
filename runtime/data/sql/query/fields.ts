import { defined } from '../../../errors/invariant.js';
import { allOf, sql, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import type { GuardedSql } from '../../../expression/sql/sql-context.js';
import type { Relationship, ValueField } from '../../../model/resource.js';
import { viewWithin, type RecordView } from '../../visibility.js';
import { aggregateSql } from './aggregates.js';
import { valueOn } from './expressions.js';
import { joinToOne } from './joins.js';
import type { JoinedRow, RowSource } from './row-source.js';
import { oncePerParent } from './subquery-forms.js';
import { fieldsVisible } from './visibility.js';

/** Returns the value where its guard holds, and null elsewhere. */
export function masked({ value, guard }: GuardedSql): Sql {
  return guard === SQL_TRUE ? value : sql`(case when ${guard} then ${value} end)`;
}

export function fieldValue(source: RowSource, field: ValueField, view: RecordView): GuardedSql {
  const guard = fieldsVisible(source, [field], view);
  switch (field.kind) {
    case 'attribute':
      return { guard, value: source.column(field) };
    case 'aggregate':
      return { guard, value: aggregateSql(source, field, viewWithin(field, view)) };
    case 'calculation':
      return { guard, value: valueOn(source, field.expr, viewWithin(field, view)) };
    case 'code':
      throw new Error(`${field.name} is computed by code, and has no SQL.`);
  }
}

export function fieldValueAlong(
  start: RowSource,
  path: readonly Relationship[],
  field: ValueField,
  view: RecordView,
  /** Whether the value is needed of every row, as in a filter or a sort, and not only of a page. */
  ofEveryRow = false,
  /** Gives a further condition without which the value counts as null. */
  shieldOf = (): Sql => SQL_TRUE,
): GuardedSql {
  if (path.length === 0) {
    const { value, guard } = fieldValue(start, field, view);
    return { value, guard: allOf([shieldOf(), guard]) };
  }
  const joined = joinToOne(start, path, view);
  // A missing record's columns are null by themselves, but what is computed from them may not be.
  const there = field.kind === 'attribute' ? joined.guard : rowExists(joined);
  if (ofEveryRow && field.kind === 'aggregate') {
    const guardOf = () => allOf([shieldOf(), there, fieldsVisible(joined.source, [field], view)]);
    const shared = oncePerParent(joined.source, path, field, view, guardOf);
    if (shared) return shared;
  }
  const { value, guard } = fieldValue(joined.source, field, view);
  return { value, guard: allOf([shieldOf(), there, guard]) };
}

export function rowExists({ source, guard }: JoinedRow): Sql {
  const key = defined(source.resource.primaryKey[0], 'a key');
  return allOf([guard, sql`${source.column(key)} is not null`]);
}
