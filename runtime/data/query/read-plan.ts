import { defined } from '../../errors/invariant.js';
import type { Bindings } from '../../expression/bindings.js';
import { allOf, raw, SQL_TRUE, type Sql } from '../../expression/sql/fragment.js';
import type { RowLock } from '../../expression/sql/sql-dialect.js';
import type { Relationship, SortTerm } from '../../model/resource.js';
import type { Arrival } from '../../policy/arrival.js';
import type { Json, Values } from '../../values/json.js';
import type { BoundStatement } from '../statement.js';
import { Columns, type Reader } from './columns.js';
import { callerConditionOn } from './expressions.js';
import { hopsOf } from './hops.js';
import { member, reachedFrom } from './joins.js';
import { matches, type Matching } from './matching.js';
import { orderingsOf } from './ordering.js';
import { planJudging, planRecords, storedReader, type RecordsPlan } from './records-plan.js';
import type { Filter } from './resolve-filter.js';
import { reversed, seek } from './seek.js';
import { selectStatement } from './select.js';
import type { Selection } from './selection.js';
import type { Planner, Source, View } from './source.js';
import { rowVisible, rowVisibleInPassing } from './visibility.js';

export const PARENT_LINK = 'parent link';
export const OFFSET = 'page offset';

/** Which records a statement is about. */
export interface Candidates {
  readonly arrival: Arrival;
  readonly view: View;
  readonly filter?: Filter;
  readonly matching?: Matching;
  /** Only the records that this leads to from the parent whose link value is `PARENT_LINK`. */
  readonly from?: Relationship;
  /** Only records that could be members of this relationship. */
  readonly memberOf?: Relationship;
  /** Set where the records are known to be visible already. */
  readonly anyRow?: boolean;
}

export interface ReadQuery extends Candidates {
  /** Without one, the records are as they are stored. */
  readonly selection?: Selection;
  /** Complete: it ends with the key. */
  readonly sort?: readonly SortTerm[];
  readonly seek?: 'after' | 'before';
  readonly limit?: number;
  readonly offset?: boolean;
  readonly lock?: RowLock;
}

export interface ReadPlan {
  readonly query: ReadQuery;
  /** With `seek: 'before'`, its rows come last first. */
  readonly statement: BoundStatement;
  readonly records: RecordsPlan;
  readonly sortValues: readonly Reader[];
}

export function planRead(planner: Planner, query: ReadQuery): ReadPlan {
  const { view, selection, sort = [], limit, lock } = query;
  const { source, where } = candidatesOf(planner, query, true);
  const columns = new Columns(planner);
  const records = selection
    ? planRecords(columns, source, selection, view)
    : storedRecords(storedReader(columns, source), source, view);
  const judging = query.anyRow ? undefined : planJudging(columns, source, view);
  const orderings = orderingsOf(source, sort, view);
  const sortValues = orderings.map(({ value, type }) => columns.value(value, type));
  const orderBy = query.seek === 'before' ? reversed(orderings) : orderings;
  if (query.seek) source.block.hint(planner.dialect.seekHint);
  const pastCursor = query.seek ? seek(planner, orderBy) : SQL_TRUE;
  // Of two bounds on a column SQLite starts from the first, and the cursor's is the closer one. A
  // computed value stays after the policies, since it might fail on a record that they hide.
  const cursorFirst = sort.every(
    ({ path, field }) => path.length === 0 && field.kind === 'attribute',
  );
  const statement = selectStatement(source, {
    columns: columns.list,
    where: allOf(cursorFirst ? [pastCursor, where] : [where, pastCursor]),
    orderBy,
    limit,
    // The offset is sent as text, the one form that every driver passes on as a whole number.
    offset: query.offset ? ({ variables }) => String(Number(variables[OFFSET])) : undefined,
    lock,
  });
  return { query, statement, records: { ...records, judging }, sortValues };
}

function storedRecords(decode: Reader<Values>, { arrival }: Source, view: View): RecordsPlan {
  return { arrival, view, decode, includes: [], computed: [] };
}

export function planCount(planner: Planner, candidates: Candidates): BoundStatement {
  const { source, where } = candidatesOf(planner, candidates, false);
  return selectStatement(source, { columns: [raw('count(*)')], where });
}

/** With `fetched`, the records themselves are read, so that a runtime policy can judge them. */
export function candidatesOf(
  planner: Planner,
  candidates: Candidates,
  fetched: boolean,
): { source: Source; where: Sql } {
  const { view, filter, matching } = candidates;
  const { target: source, where } = candidates.from
    ? ofParent(planner, candidates.from, view, fetched)
    : ofTable(planner, candidates, fetched);
  return {
    source,
    where: allOf([
      matching ? matches(source, matching, view) : SQL_TRUE,
      where,
      filter ? callerConditionOn(source, filter.condition, view) : SQL_TRUE,
    ]),
  };
}

function ofParent(planner: Planner, relationship: Relationship, view: View, fetched: boolean) {
  const hops = hopsOf(relationship);
  const read = (bindings: Bindings): Json => bindings.variables[PARENT_LINK] ?? null;
  const link = planner.dialect.sql.bind(defined(hops[0], 'a hop').to.type, read);
  return reachedFrom(planner, link, hops, { view, fetched });
}

function ofTable(planner: Planner, candidates: Candidates, fetched: boolean) {
  const { arrival, view, memberOf, anyRow } = candidates;
  const target = planner.from(arrival);
  if (anyRow) return { target, where: SQL_TRUE };
  const hop = memberOf && hopsOf(memberOf).findLast((each) => each.target === arrival.resource);
  if (hop) return { target, where: member(target, hop, view, fetched) };
  return { target, where: (fetched ? rowVisible : rowVisibleInPassing)(target, view) };
}
