import { defined } from '../../../errors/invariant.js';
import { join, allOf, sql, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import type { Attribute, Relationship } from '../../../model/resource.js';
import { accessByLookup } from '../../../policy/access-path.js';
import { hopsOf, mayRepeat, type Hop } from '../../hops.js';
import { withKeyTiebreak } from '../../resolve/sort.js';
import type { RecordView } from '../../visibility.js';
import { conditionOn } from './expressions.js';
import { partsEqual } from './links.js';
import { orderingsOf } from './ordering.js';
import { RowSource, type JoinedRow, type QueryPlanner } from './row-source.js';
import { subquery } from './select.js';
import { fieldsVisible, joinedRowVisible, rowVisible } from './visibility.js';
import { equalsSql } from '../../../expression/sql/standard.js';

/**
 * Follows to-one relationships with LEFT JOINs. Visibility goes into the guard and not into the
 * join, so that one join serves every view.
 */
export function joinToOne(
  start: RowSource,
  path: readonly Relationship[],
  view: RecordView,
): JoinedRow {
  let joined: JoinedRow = { source: start, guard: SQL_TRUE };
  for (const relationship of path) {
    hopsOf(relationship).forEach((hop, index) => {
      const { source: parent, guard } = joined;
      // Which record comes first depends on which ones the view has.
      const use = `join ${index} ${hop.pickOrder ? view : ''}`;
      const source = parent.memoize(relationship, use, () => leftJoin(parent, hop, view));
      const link = parent.memoize(relationship, `link ${index} ${view}`, () =>
        allOf([fieldsVisible(parent, hop.sourceFields, view), targetCondition(source, hop, view)]),
      );
      joined = { source, guard: allOf([guard, link]) };
    });
  }
  return joined;
}

function leftJoin(parent: RowSource, hop: Hop, view: RecordView): RowSource {
  const { planner, fromClause } = parent;
  const { table, alias, column } = planner.table(hop.target);
  const source = new RowSource(
    planner,
    fromClause,
    accessByLookup(hop.target, hop.via),
    column,
    alias,
  );
  const link = hop.from.map(parent.column);
  const on = hop.pickOrder
    ? isPickedRow(source, hop, link, view)
    : partsEqual(hop.to.map(column), link);
  fromClause.join('left join', table, on);
  return source;
}

/** Returns what must hold of a hop's target, apart from the foreign key. */
function targetCondition(
  source: RowSource,
  hop: Hop,
  view: RecordView,
  visible = joinedRowVisible,
): Sql {
  const hasAllParents = view === 'all_parents';
  return allOf([
    hasAllParents && hop.toParent ? SQL_TRUE : visible(source, view),
    fieldsVisible(source, hop.targetFields, view),
    ...hop.filters.map((filter) =>
      conditionOn(source, filter, hasAllParents ? view : 'unrestricted'),
    ),
  ]);
}

/**
 * Returns the condition that the record is the one that a `has_one` picks among those that hold
 * `link`.
 */
function isPickedRow(
  source: RowSource,
  hop: Hop,
  link: readonly Sql[],
  view: RecordView,
  fetched = false,
): Sql {
  const candidate = source.planner.from(source.accessPath);
  const where = allOf([
    partsEqual(hop.to.map(candidate.column), link),
    targetCondition(candidate, hop, view, fetched ? rowVisible : joinedRowVisible),
  ]);
  const orderBy = orderingsOf(candidate, withKeyTiebreak(hop.target, hop.pickOrder ?? []), view);
  const firstOf = (attribute: Attribute) =>
    subquery(candidate, { columns: [candidate.column(attribute)], where, orderBy, limit: 1 });
  return allOf(hop.target.primaryKey.map((key) => equalsSql(source.column(key), firstOf(key))));
}

/** A SELECT over the records at the end of some hops. */
export interface JoinChain {
  /** The columns of the first hop's target that hold the start's link value. */
  readonly link: readonly Sql[];
  readonly target: RowSource;
  readonly where: Sql;
}

/**
 * Joins the tables of the hops. With `fetched`, the targets themselves are read, so a runtime
 * policy can check them.
 */
export function joinChain(
  planner: QueryPlanner,
  hops: readonly Hop[],
  view: RecordView,
  fetched = false,
): JoinChain {
  const first = defined(hops[0], 'a hop');
  const start = planner.from(accessByLookup(first.target, first.via));
  const conditions: Sql[] = [];
  let target = start;
  hops.forEach((hop, index) => {
    if (index > 0) {
      conditions.push(fieldsVisible(target, hop.sourceFields, view));
      target = innerJoin(target, hop);
    }
    conditions.push(membershipCondition(target, hop, view, fetched && index === hops.length - 1));
  });
  return { link: first.to.map(start.column), target, where: allOf(conditions) };
}

function innerJoin({ planner, fromClause, column: parentColumn }: RowSource, hop: Hop): RowSource {
  const { table, alias, column } = planner.table(hop.target);
  fromClause.join('join', table, partsEqual(hop.to.map(column), hop.from.map(parentColumn)));
  return new RowSource(planner, fromClause, accessByLookup(hop.target, hop.via), column, alias);
}

/** Returns the condition that a record which holds the foreign key is one that the hop leads to. */
export function membershipCondition(
  source: RowSource,
  hop: Hop,
  view: RecordView,
  fetched: boolean,
): Sql {
  if (hop.pickOrder) return isPickedRow(source, hop, hop.to.map(source.column), view, fetched);
  return targetCondition(source, hop, view, fetched ? rowVisible : joinedRowVisible);
}

/**
 * Selects the records that one link value leads to, each once however many paths lead to it.
 * `isLink` tests the first hop's columns for that value.
 */
export function rowsLinkedTo(
  planner: QueryPlanner,
  isLink: (columns: readonly Sql[]) => Sql,
  hops: readonly Hop[],
  { view, fetched = false }: { readonly view: RecordView; readonly fetched?: boolean },
): Omit<JoinChain, 'link'> {
  if (!mayRepeat(hops)) {
    const all = joinChain(planner, hops, view, fetched);
    return { target: all.target, where: allOf([isLink(all.link), all.where]) };
  }
  const last = defined(hops.at(-1), 'a hop');
  const target = planner.from(accessByLookup(last.target, last.via));
  const before = joinChain(planner, hops.slice(0, -1), view);
  const links = subquery(before.target, {
    columns: last.from.map(before.target.column),
    where: allOf([
      isLink(before.link),
      before.where,
      fieldsVisible(before.target, last.sourceFields, view),
    ]),
  });
  const isLinked = sql`(${join(last.to.map(target.column), ', ')}) in ${links}`;
  return { target, where: allOf([isLinked, membershipCondition(target, last, view, fetched)]) };
}

/** Selects the records along a path from a record of the enclosing SELECT. */
export function relatedRows(
  start: RowSource,
  path: readonly Relationship[],
  view: RecordView,
): Omit<JoinChain, 'link'> {
  const hops = path.flatMap(hopsOf);
  const first = defined(hops[0], 'a hop');
  const isLink = (columns: readonly Sql[]) => partsEqual(columns, first.from.map(start.column));
  const { target, where } = rowsLinkedTo(start.planner, isLink, hops, { view });
  return { target, where: allOf([where, fieldsVisible(start, first.sourceFields, view)]) };
}
