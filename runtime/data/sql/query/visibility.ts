import { allOf, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import type { Field } from '../../../model/resource.js';
import type { RecordView } from '../../visibility.js';
import { conditionOn } from './expressions.js';
import type { RowSource } from './row-source.js';

/** Returns the condition under which the record exists in that view. Runtime policies are not in it. */
export function rowVisible(source: RowSource, view: RecordView): Sql {
  return source.memoize(view, 'row', () => {
    const { tenant, scopes, policies } = source.visibilityIn(view);
    return allOf([
      source.planner.spansTenants ? SQL_TRUE : conditionOn(source, tenant, 'raw'),
      conditionOn(source, scopes, 'raw'),
      conditionOn(source, policies, 'unrestricted'),
    ]);
  });
}

/** Like `rowVisible`, for a record that the statement only joins through, and so cannot hand to a runtime policy. */
export function joinedRowVisible(source: RowSource, view: RecordView): Sql {
  source.visibilityIn(view).refuseRuntimePolicy(source.planner.ask);
  return rowVisible(source, view);
}

/** Returns the condition under which all those fields of the record are visible in that view. */
export function fieldsVisible(source: RowSource, fields: readonly Field[], view: RecordView): Sql {
  const visibility = source.visibilityIn(view);
  const conditions = new Set(fields.map((field) => visibility.fieldVisibleIf(field)));
  return allOf(
    [...conditions].map((condition) =>
      source.memoize(condition, 'field', () => conditionOn(source, condition, 'unrestricted')),
    ),
  );
}
