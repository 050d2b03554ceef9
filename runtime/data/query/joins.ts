import { defined } from '../../errors/invariant.js';
import { allOf, sql, SQL_TRUE, type Sql } from '../../expression/sql/fragment.js';
import type { Attribute, Relationship, Resource } from '../../model/resource.js';
import { byLookup } from '../../policy/arrival.js';
import { conditionOn } from './expressions.js';
import { hopsOf, mayRepeat, type Hop } from './hops.js';
import { orderingsOf, withKey } from './ordering.js';
import { subquery } from './select.js';
import { Source, type Planner, type Reached, type View } from './source.js';
import { fieldsVisible, rowVisible, rowVisibleInPassing } from './visibility.js';

export function relationshipsAlong(resource: Resource, names: readonly string[]): Relationship[] {
  const path: Relationship[] = [];
  for (const name of names) {
    const field = (path.at(-1)?.target ?? resource).fields.get(name);
    path.push(defined(field?.kind === 'relationship' ? field : undefined, `the link ${name}`));
  }
  return path;
}

/**
 * Follows to-one relationships with LEFT JOINs. Visibility goes into the guard and not into the
 * join, so that one join serves every view.
 */
export function follow(start: Source, path: readonly Relationship[], view: View): Reached {
  let reached: Reached = { source: start, guard: SQL_TRUE };
  for (const relationship of path) {
    hopsOf(relationship).forEach((hop, index) => {
      const { source: parent, guard } = reached;
      // Which record comes first depends on which ones the view has.
      const use = `join ${index} ${hop.pick ? view : ''}`;
      const source = parent.once(relationship, use, () => leftJoin(parent, hop, view));
      const link = parent.once(relationship, `link ${index} ${view}`, () =>
        allOf([fieldsVisible(parent, hop.sourceFields, view), arrives(source, hop, view)]),
      );
      reached = { source, guard: allOf([guard, link]) };
    });
  }
  return reached;
}

function leftJoin(parent: Source, hop: Hop, view: View): Source {
  const { planner, block } = parent;
  const { table, alias, column } = planner.table(hop.target);
  const source = new Source(planner, block, byLookup(hop.target, hop.via), column, alias);
  const link = parent.column(hop.from);
  const on = hop.pick ? isFirst(source, hop, link, view) : sql`${column(hop.to)} = ${link}`;
  block.join('left join', table, on);
  return source;
}

/** Returns what must hold of a hop's target, apart from the foreign key. */
function arrives(source: Source, hop: Hop, view: View, visible = rowVisibleInPassing): Sql {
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
function isFirst(source: Source, hop: Hop, link: Sql, view: View, fetched = false): Sql {
  const candidate = source.planner.from(source.arrival);
  const where = allOf([
    sql`${candidate.column(hop.to)} = ${link}`,
    arrives(candidate, hop, view, fetched ? rowVisible : rowVisibleInPassing),
  ]);
  const orderBy = orderingsOf(candidate, withKey(hop.target, hop.pick ?? []), view);
  const firstOf = (attribute: Attribute) =>
    subquery(candidate, { columns: [candidate.column(attribute)], where, orderBy, limit: 1 });
  return allOf(hop.target.primaryKey.map((key) => sql`${source.column(key)} = ${firstOf(key)}`));
}

/** A SELECT over the records at the end of some hops. */
export interface Chain {
  /** The column of the first hop's target that holds the start's link value. */
  readonly link: Sql;
  readonly target: Source;
  readonly where: Sql;
}

/**
 * Joins the tables of the hops. With `fetched`, the targets themselves are read, so a runtime
 * policy can check them.
 */
export function chain(planner: Planner, hops: readonly Hop[], view: View, fetched = false): Chain {
  const first = defined(hops[0], 'a hop');
  const start = planner.from(byLookup(first.target, first.via));
  const conditions: Sql[] = [];
  let target = start;
  hops.forEach((hop, index) => {
    if (index > 0) {
      conditions.push(fieldsVisible(target, hop.sourceFields, view));
      target = innerJoin(target, hop);
    }
    conditions.push(member(target, hop, view, fetched && index === hops.length - 1));
  });
  return { link: start.column(first.to), target, where: allOf(conditions) };
}

function innerJoin({ planner, block, column: parentColumn }: Source, hop: Hop): Source {
  const { table, alias, column } = planner.table(hop.target);
  block.join('join', table, sql`${column(hop.to)} = ${parentColumn(hop.from)}`);
  return new Source(planner, block, byLookup(hop.target, hop.via), column, alias);
}

/** Returns the condition that a record which holds the foreign key is one that the hop leads to. */
export function member(source: Source, hop: Hop, view: View, fetched: boolean): Sql {
  if (hop.pick) return isFirst(source, hop, source.column(hop.to), view, fetched);
  return arrives(source, hop, view, fetched ? rowVisible : rowVisibleInPassing);
}

/** Selects the records that one link value leads to, each once however many paths lead to it. */
export function reachedFrom(
  planner: Planner,
  link: Sql,
  hops: readonly Hop[],
  { view, fetched = false }: { readonly view: View; readonly fetched?: boolean },
): Omit<Chain, 'link'> {
  if (!mayRepeat(hops)) {
    const all = chain(planner, hops, view, fetched);
    return { target: all.target, where: allOf([sql`${all.link} = ${link}`, all.where]) };
  }
  const last = defined(hops.at(-1), 'a hop');
  const target = planner.from(byLookup(last.target, last.via));
  const before = chain(planner, hops.slice(0, -1), view);
  const links = subquery(before.target, {
    columns: [before.target.column(last.from)],
    where: allOf([
      sql`${before.link} = ${link}`,
      before.where,
      fieldsVisible(before.target, last.sourceFields, view),
    ]),
  });
  const isLinked = sql`${target.column(last.to)} in ${links}`;
  return { target, where: allOf([isLinked, member(target, last, view, fetched)]) };
}

/** Selects the records along a path from a record of the enclosing SELECT. */
export function relatedTo(
  start: Source,
  path: readonly Relationship[],
  view: View,
): Omit<Chain, 'link'> {
  const hops = path.flatMap(hopsOf);
  const first = defined(hops[0], 'a hop');
  const { target, where } = reachedFrom(start.planner, start.column(first.from), hops, { view });
  return { target, where: allOf([where, fieldsVisible(start, first.sourceFields, view)]) };
}
