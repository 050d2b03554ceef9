import { defined } from '../../../errors/invariant.js';
import { join, allOf, raw, sql, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import type { Attribute, Relationship } from '../../../model/resource.js';
import { accessByLookup } from '../../../policy/access-path.js';
import { hopsOf, mayRepeat, type Hop } from '../../../policy/hops.js';
import { withKeyTiebreak } from '../../resolve/sort.js';
import type { RecordView } from '../../visibility.js';
import { conditionOn } from './expressions.js';
import { amongParentLinks, partsEqual } from './links.js';
import { orderingsOf } from './ordering.js';
import { RowSource, type JoinedRow, type QueryPlanner } from './row-source.js';
import { subquery } from './select.js';
import { fieldsVisible, joinedRowVisible, rowVisible } from './visibility.js';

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
  return partsEqual(
    hop.target.primaryKey.map(source.column),
    pickedKey(source, hop, link, view, fetched),
  );
}

/** Gives a subquery for each part of the key of the record that a `has_one` picks for `link`. */
function pickedKey(
  source: RowSource,
  hop: Hop,
  link: readonly Sql[],
  view: RecordView,
  fetched: boolean,
): Sql[] {
  const candidate = source.planner.from(source.accessPath);
  const where = allOf([
    partsEqual(hop.to.map(candidate.column), link),
    targetCondition(candidate, hop, view, fetched ? rowVisible : joinedRowVisible),
  ]);
  const orderBy = orderingsOf(candidate, withKeyTiebreak(hop.target, hop.pickOrder ?? []), view);
  const firstOf = (attribute: Attribute) =>
    subquery(candidate, { columns: [candidate.column(attribute)], where, orderBy, limit: 1 });
  return hop.target.primaryKey.map(firstOf);
}

/** A SELECT over the records at the end of some hops. */
export interface JoinChain {
  /** The columns of the first hop's target that hold the start's link value. */
  readonly link: readonly Sql[];
  readonly target: RowSource;
  readonly where: Sql;
}

/**
 * The parents whose related records are wanted: the one that has these values, any of those in the
 * request's `LINKS`, or any at all.
 */
export type ParentLinks = readonly Sql[] | 'requested' | 'any';

/**
 * Joins the tables of the hops, for those parents. With `fetched`, the targets themselves are read,
 * so a runtime policy can check them.
 */
export function joinChain(
  planner: QueryPlanner,
  parents: ParentLinks,
  hops: readonly Hop[],
  view: RecordView,
  fetched = false,
): JoinChain {
  const first = defined(hops[0], 'a hop');
  const start = planner.from(accessByLookup(first.target, first.via));
  const isFetched = (index: number) => fetched && index === hops.length - 1;
  const conditions = [belongsToParents(start, first, parents, view, isFetched(0))];
  let target = start;
  for (const [index, hop] of hops.entries()) {
    if (index === 0) continue;
    const link = hop.from.map(target.column);
    conditions.push(fieldsVisible(target, hop.sourceFields, view));
    target = innerJoin(target, hop);
    conditions.push(membershipCondition(target, hop, view, isFetched(index), link));
  }
  return { link: first.to.map(start.column), target, where: allOf(conditions) };
}

/**
 * Returns the condition that the hop leads to the record from one of the parents. A sorted `has_one`
 * is picked once for each parent, since doing that for each child would take quadratic time.
 */
function belongsToParents(
  source: RowSource,
  hop: Hop,
  parents: ParentLinks,
  view: RecordView,
  fetched: boolean,
): Sql {
  const { planner } = source;
  const columns = hop.to.map(source.column);
  if (parents === 'any') return membershipCondition(source, hop, view, fetched);
  if (parents !== 'requested') {
    const isMember = membershipCondition(source, hop, view, fetched, parents);
    return hop.pickOrder ? isMember : allOf([partsEqual(columns, parents), isMember]);
  }
  if (hop.pickOrder === undefined || hop.source.source !== hop.target.source) {
    return allOf([
      amongParentLinks(planner, hop.to, columns),
      membershipCondition(source, hop, view, fetched),
    ]);
  }
  const parent = planner.from(accessByLookup(hop.source));
  const link = hop.from.map(parent.column);
  const picks = pickedKey(source, hop, link, view, fetched).map(
    (part, at) => sql`${part} as k${raw(at)}`,
  );
  const picked = subquery(parent, {
    columns: picks,
    where: amongParentLinks(planner, hop.from, link),
  });
  const alias = `${parent.alias}_picked`;
  const key = hop.target.primaryKey.map(source.column);
  source.fromClause.join(
    'join',
    sql`${picked} ${raw(alias)}`,
    partsEqual(
      key,
      key.map((_, at) => raw(`${alias}.k${at}`)),
    ),
  );
  return SQL_TRUE;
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
  link: readonly Sql[] = hop.to.map(source.column),
): Sql {
  if (hop.pickOrder) return isPickedRow(source, hop, link, view, fetched);
  return targetCondition(source, hop, view, fetched ? rowVisible : joinedRowVisible);
}

/** Selects the records that the hops lead to from those parents, each once however many paths lead to it. */
export function rowsLinkedTo(
  planner: QueryPlanner,
  parents: ParentLinks,
  hops: readonly Hop[],
  { view, fetched = false }: { readonly view: RecordView; readonly fetched?: boolean },
): Omit<JoinChain, 'link'> {
  if (!mayRepeat(hops)) return joinChain(planner, parents, hops, view, fetched);
  const last = defined(hops.at(-1), 'a hop');
  const target = planner.from(accessByLookup(last.target, last.via));
  const before = joinChain(planner, parents, hops.slice(0, -1), view);
  const links = subquery(before.target, {
    columns: last.from.map(before.target.column),
    where: allOf([before.where, fieldsVisible(before.target, last.sourceFields, view)]),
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

  const { target, where } = rowsLinkedTo(start.planner, first.from.map(start.column), hops, {
    view,
  });
  return { target, where: allOf([where, fieldsVisible(start, first.sourceFields, view)]) };
}
