import { defined } from '../../../errors/invariant.js';
import type { Bindings } from '../../../expression/bindings.js';
import { allOf, raw, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import type { RowLock } from '../../../expression/sql/sql-dialect.js';
import type { Relationship, SortTerm } from '../../../model/resource.js';
import type { AccessPath } from '../../../policy/access-path.js';
import type { Json, Values } from '../../../values/json.js';
import type { BoundStatement } from '../statement.js';
import { SelectList, type ValueReader } from './select-list.js';
import { callerConditionOn } from './expressions.js';
import { hopsOf } from '../../hops.js';
import { membershipCondition, rowsLinkedTo } from './joins.js';
import { keyCondition, type KeyMatch } from './key-match.js';
import { orderingsOf } from './ordering.js';
import { planRuntimePolicy, planRecords, storedReader, type RecordsPlan } from './records-plan.js';
import type { ResolvedFilter } from '../../resolve/filter.js';
import { reversed, afterCursorCondition } from './seek.js';
import { selectStatement } from './select.js';
import type { Selection } from '../../resolve/selection.js';
import type { QueryPlanner, RowSource, RecordView } from './row-source.js';
import { rowVisible, joinedRowVisible } from './visibility.js';

export const PARENT_LINK = 'parent link';
export const OFFSET = 'page offset';

/** Which records a statement is about. */
export interface RecordSet {
  readonly accessPath: AccessPath;
  readonly view: RecordView;
  readonly filter?: ResolvedFilter;
  readonly keyMatch?: KeyMatch;
  /** Only the records that this leads to from the parent whose link value is `PARENT_LINK`. */
  readonly from?: Relationship;
  /** Only records that could be members of this relationship. */
  readonly memberOf?: Relationship;
  /** Set where the records are known to be visible already. */
  readonly skipVisibility?: boolean;
}

export interface ReadQuery extends RecordSet {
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
  readonly sortValues: readonly ValueReader[];
}

export function planRead(planner: QueryPlanner, query: ReadQuery): ReadPlan {
  const { view, selection, sort = [], limit, lock } = query;
  const { source, where } = selectRecordSet(planner, query, true);
  const columns = new SelectList(planner);
  const records = selection
    ? planRecords(columns, source, selection, view)
    : storedRecords(storedReader(columns, source), source, view);
  const runtimePolicy = query.skipVisibility ? undefined : planRuntimePolicy(columns, source, view);
  const orderings = orderingsOf(source, sort, view);
  const sortValues = orderings.map(({ value, type }) => columns.value(value, type));
  const orderBy = query.seek === 'before' ? reversed(orderings) : orderings;
  if (query.seek) source.fromClause.hint(planner.dialect.seekHint);
  const pastCursor = query.seek ? afterCursorCondition(planner, orderBy) : SQL_TRUE;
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
  return { query, statement, records: { ...records, runtimePolicy }, sortValues };
}

function storedRecords(
  decode: ValueReader<Values>,
  { accessPath }: RowSource,
  view: RecordView,
): RecordsPlan {
  return { accessPath, view, decode, includes: [], computed: [] };
}

export function planCount(planner: QueryPlanner, recordSet: RecordSet): BoundStatement {
  const { source, where } = selectRecordSet(planner, recordSet, false);
  return selectStatement(source, { columns: [raw('count(*)')], where });
}

/** With `fetched`, the records themselves are read, so that a runtime policy can judge them. */
export function selectRecordSet(
  planner: QueryPlanner,
  recordSet: RecordSet,
  fetched: boolean,
): { source: RowSource; where: Sql } {
  const { view, filter, keyMatch } = recordSet;
  const { target: source, where } = recordSet.from
    ? ofParent(planner, recordSet.from, view, fetched)
    : ofTable(planner, recordSet, fetched);
  return {
    source,
    where: allOf([
      keyMatch ? keyCondition(source, keyMatch, view) : SQL_TRUE,
      where,
      filter ? callerConditionOn(source, filter.condition, view) : SQL_TRUE,
    ]),
  };
}

function ofParent(
  planner: QueryPlanner,
  relationship: Relationship,
  view: RecordView,
  fetched: boolean,
) {
  const hops = hopsOf(relationship);
  const read = (bindings: Bindings): Json => bindings.variables[PARENT_LINK] ?? null;
  const link = planner.dialect.sql.bind(defined(hops[0], 'a hop').to.type, read);
  return rowsLinkedTo(planner, link, hops, { view, fetched });
}

function ofTable(planner: QueryPlanner, recordSet: RecordSet, fetched: boolean) {
  const { accessPath, view, memberOf, skipVisibility } = recordSet;
  const target = planner.from(accessPath);
  if (skipVisibility) return { target, where: SQL_TRUE };
  const hop = memberOf && hopsOf(memberOf).findLast((each) => each.target === accessPath.resource);
  if (hop) return { target, where: membershipCondition(target, hop, view, fetched) };
  return { target, where: (fetched ? rowVisible : joinedRowVisible)(target, view) };
}
