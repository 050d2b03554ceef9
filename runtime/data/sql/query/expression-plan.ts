import type { Bindings } from '../../../expression/bindings.js';
import { raw, SQL_TRUE } from '../../../expression/sql/fragment.js';
import type { Expr } from '../../../expression/tree.js';
import type { Resource } from '../../../model/resource.js';
import { accessByLookup } from '../../../policy/access-path.js';
import { isOwnAttribute } from '../../../policy/local.js';
import { own, type Values } from '../../../values/json.js';
import type { ValueReader } from '../../reader.js';
import type { BoundStatement } from '../statement.js';
import { expressionReader } from './readers.js';
import { FromClause, RowSource, type QueryPlanner } from './row-source.js';
import { SelectList } from './select-list.js';
import { selectStatement } from './select.js';

/** Fetches what an expression needs of other records, for a record that is only in memory. */
export interface ExpressionPlan {
  readonly statement: BoundStatement;
  readonly read: ValueReader;
}

export function planExpression(
  planner: QueryPlanner,
  { resource, expr }: { readonly resource: Resource; readonly expr: Expr },
): ExpressionPlan {
  const fromClause = new FromClause(raw('(select 1 as one) probe'));
  const held = (valuesOf: (bindings: Bindings) => Readonly<Values> | null | undefined) =>
    new RowSource(planner, fromClause, accessByLookup(resource), ({ name, type }) =>
      planner.dialect.sql.bind(type, (bindings) => own(valuesOf(bindings) ?? {}, name) ?? null),
    );
  const current = held((bindings) => bindings.record);
  const subjects = {
    levels: [current] as const,
    old: held((bindings) => bindings.write?.old),
    new: held((bindings) => bindings.write?.new),
  };
  const columns = new SelectList(planner);
  const isInBindings = (leaf: Expr) => isOwnAttribute(resource, leaf);
  const read = expressionReader(columns, subjects, expr, 'unrestricted', isInBindings);
  const select = { columns: [...columns.list, raw(1)], where: SQL_TRUE };
  return { statement: selectStatement(current, select), read };
}
