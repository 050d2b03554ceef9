import type { Bindings } from '../../../expression/bindings.js';
import { raw, SQL_TRUE } from '../../../expression/sql/fragment.js';
import type { Expr } from '../../../expression/tree.js';
import { someNode } from '../../../expression/walk.js';
import type { Resource } from '../../../model/resource.js';
import { accessByLookup } from '../../../policy/access-path.js';
import { isCodeCheck } from '../../../policy/reduce.js';
import { own, type Values } from '../../../values/json.js';
import type { BoundStatement } from '../statement.js';
import { SelectList, type ValueReader } from './select-list.js';
import { expressionReader } from './readers.js';
import { selectStatement } from './select.js';
import { FromClause, RowSource, type QueryPlanner } from './row-source.js';

/** Fetches what an expression needs of other records, for a record that is only in memory. */
export interface ExpressionPlan {
  readonly statement: BoundStatement;
  readonly read: ValueReader;
}

function isOwnAttribute(resource: Resource, leaf: Expr): boolean {
  if (leaf.kind !== 'field' || leaf.path.length > 0) return false;
  return resource.fields.get(leaf.name)?.kind === 'attribute';
}

const local = new WeakMap<Expr, boolean>();

/** Says whether the record's own attributes are enough to evaluate the expression. */
export function isLocal(resource: Resource, expr: Expr): boolean {
  let answer = local.get(expr);
  if (answer === undefined) {
    const needsMore = (node: Expr) =>
      node.kind === 'quantifier' ||
      isCodeCheck(node) ||
      (node.kind === 'field' && !isOwnAttribute(resource, node));
    local.set(expr, (answer = !someNode(expr, needsMore)));
  }
  return answer;
}

export function planExpression(
  planner: QueryPlanner,
  resource: Resource,
  expr: Expr,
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
