// The plain form of a subquery is correlated, and runs once for each row. These are the two cases in
// which a database would then take quadratic time, or could not use an index.
import { allOf, join, raw, sql, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import type { GuardedSql } from '../../../expression/sql/sql-context.js';
import type { Expr, Quantifier } from '../../../expression/tree.js';
import { readsRecord, someNode } from '../../../expression/walk.js';
import type { Aggregate, Relationship, Resource } from '../../../model/resource.js';
import { hopsOf } from '../../../policy/hops.js';
import { viewWithin, type RecordView } from '../../visibility.js';
import { aggregateSql } from './aggregates.js';
import { joinChain } from './joins.js';
import type { RowSource } from './row-source.js';
import { subquery } from './select.js';
import { fieldsVisible } from './visibility.js';

/**
 * Writes an aggregate of a parent so that it is computed once for each parent, and not for each
 * of the children that lead to it. It gives undefined where the plain form is as good, or is needed.
 */
export function oncePerParent(
  parent: RowSource,
  path: readonly Relationship[],
  aggregate: Aggregate,
  view: RecordView,
  guardOf: () => Sql,
): GuardedSql | undefined {
  const { planner, fromClause, resource } = parent;
  const { reuse, reusesByJoinOrder } = planner.dialect;
  const isShared = path.flatMap(hopsOf).some(({ fansIn }) => fansIn);
  if (!isShared || planner.spansTenants || mayFail(aggregate)) return undefined;
  const compute = () => aggregateSql(parent, aggregate, viewWithin(aggregate, view));
  if (reusesByJoinOrder) {
    // The guard goes into the join, because a CASE around the value would hide from the optimizer
    // that a comparison needs a parent, and it would have to read the children first.
    const alias = raw(planner.newAlias());
    fromClause.join('left join', sql`lateral (select ${compute()} as it) ${alias}`, guardOf());
    return { value: sql`${alias}.it`, guard: SQL_TRUE };
  }
  if (reuse === undefined) return undefined;
  const value = parent.memoize(aggregate, `once ${view}`, () => {
    const reused = reuse(compute(), resource.primaryKey.map(parent.column), planner.newAlias());
    if (reused.joined) fromClause.join('left join', reused.joined, SQL_TRUE);
    return reused.value;
  });
  return { value, guard: guardOf() };
}

/** A joined value is computed for hidden records too, where an error such as an overflow would reveal them. */
function mayFail({ field, filter }: Aggregate): boolean {
  const computes = ({ kind }: Expr) => ['arithmetic', 'negate', 'convert', 'call'].includes(kind);
  if (filter && someNode(filter, computes)) return true;
  return field !== undefined && (field.kind !== 'attribute' || field.type.base === 'float');
}

/**
 * Writes `exists(org.members, user_id == actor.id)` as `org_id in (select …)`, so that the database
 * can start from the few related records. It gives undefined unless the database needs that help,
 * and an index finds those records.
 */
export function existsAsList(
  start: RowSource,
  { operator, condition }: Quantifier,
  path: readonly Relationship[],
  view: RecordView,
  conditionOn: (target: RowSource) => Sql,
): Sql | undefined {
  const { planner } = start;
  if (!planner.dialect.keepsSubqueryOrder || start !== planner.scanned) return undefined;
  const hops = path.flatMap(hopsOf);
  const [first, last] = [hops[0], hops.at(-1)];
  if (operator !== 'exists' || !first || !last || !condition) return undefined;
  if (
    hops.some(({ pickOrder }) => pickOrder) ||
    readsOuterRecord(condition) ||
    !pinsIndex(last.target, condition)
  )
    return undefined;
  const { link, target, where } = joinChain(planner, 'any', hops, view);
  const links = subquery(target, { columns: link, where: allOf([where, conditionOn(target)]) });
  const isListed = sql`((${join(first.from.map(start.column), ', ')}) in ${links})`;
  return allOf([isListed, fieldsVisible(start, first.sourceFields, view)]);
}

function readsOuterRecord(condition: Expr): boolean {
  return someNode(condition, (node) => 'subject' in node && node.subject !== 0);
}

/** Whether the condition needs an indexed attribute to equal a value of the request, such as the actor's id. */
function pinsIndex(resource: Resource, condition: Expr): boolean {
  if (condition.kind === 'logic') {
    return (
      condition.operator === 'and' && condition.operands.some((each) => pinsIndex(resource, each))
    );
  }
  if (condition.kind !== 'compare' || condition.operator !== '==') return false;
  const [field, value] = readsRecord(condition.left)
    ? [condition.left, condition.right]
    : [condition.right, condition.left];
  if (
    field.kind !== 'field' ||
    field.path.length > 0 ||
    readsRecord(value) ||
    value.kind === 'literal'
  )
    return false;
  const { primaryKey, identities, indexes } = resource;
  const leading = [
    primaryKey[0],
    ...identities.map(({ keys }) => keys[0]),
    ...indexes.map((terms) => terms[0]?.attribute),
  ];
  return leading.some((attribute) => attribute?.name === field.name);
}
