import { defined } from '../../../errors/invariant.js';
import { allOf, raw, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import type { Hop } from '../../../policy/hops.js';
import { OFFSET, parentLinksIn, type ReadQuery, type RecordSet } from '../../query.js';
import type { FilterText, RecordsPlan } from '../../reader.js';
import { BY_RANK, type SearchSql } from '../../search.js';
import type { RecordView, RecordVisibility } from '../../visibility.js';
import { existingTableOf } from '../existing/existing-tables.js';
import type { BoundStatement } from '../statement.js';
import { callerConditionOn } from './expressions.js';
import { membershipCondition, rowsLinkedTo } from './joins.js';
import { keyCondition } from './key-match.js';
import { soleParentLink } from './links.js';
import { orderingsOf, type SortOrdering } from './ordering.js';
import { planRecords, planRuntimePolicy, storedReader } from './records-plan.js';
import type { QueryPlanner, RowSource } from './row-source.js';
import { afterCursorCondition, reversed } from './seek.js';
import { SelectList } from './select-list.js';
import { selectStatement } from './select.js';
import { joinedRowVisible, rowVisible } from './visibility.js';

export interface ReadPlan extends RecordsPlan {
  readonly statement: BoundStatement;
}

export function planRead(planner: QueryPlanner, query: ReadQuery): ReadPlan {
  const { visibility, selection, sort = [], limit, lock } = query;
  const { view } = visibility;
  const { source, where, found } = selectRecordSet(planner, query, true);
  const columns = new SelectList(planner);
  const records = selection
    ? planRecords(columns, source, selection, view)
    : { visibility, decode: storedReader(columns, source), includes: [], computed: [] };
  const runtimePolicy = query.skipVisibility ? undefined : planRuntimePolicy(columns, source, view);
  const orderings: readonly SortOrdering[] =
    found && sort[0] === BY_RANK ? found.bestFirst : orderingsOf(source, sort, view);
  const sortValues = orderings
    .map((each) => each.ranked ?? each)
    .map(({ value, type }) => columns.value(value, type));
  const orderBy = query.seek === 'before' ? reversed(orderings) : orderings;
  // The hint names the primary key, which an existing table may lack.
  const hasKey = existingTableOf(source.resource)?.primaryKey.length !== 0;
  if (query.seek && hasKey) source.fromClause.hint(planner.dialect.seekHint);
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
  return { ...records, runtimePolicy, sortValues, statement };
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
): { source: RowSource; where: Sql; found?: SearchSql } {
  const { visibility, filter, keyMatch, linkedBy, search } = recordSet;
  const { view } = visibility;
  const { target: source, where } = linkedBy
    ? ofParent(planner, linkedBy, view, fetched)
    : ofTable(planner, recordSet, fetched);
  const found = search?.provider.toSql(source, view, search.shape);
  return {
    source,
    found,
    where: allOf([
      found?.where ?? SQL_TRUE,
      keyMatch ? keyCondition(source, keyMatch, view) : SQL_TRUE,
      where,
      filter ? callerConditionOn(source, filter.condition, view) : SQL_TRUE,
    ]),
  };
}

function ofParent(planner: QueryPlanner, hops: readonly Hop[], view: RecordView, fetched: boolean) {
  const { to } = defined(hops[0], 'a hop');
  const hasSeveral = planner.ask((bindings) => parentLinksIn(bindings).length > 1);
  return rowsLinkedTo(planner, hasSeveral ? 'requested' : soleParentLink(planner, to), hops, {
    view,
    fetched,
  });
}

function ofTable(planner: QueryPlanner, recordSet: RecordSet, fetched: boolean) {
  const { visibility, memberOf, skipVisibility } = recordSet;
  const { accessPath, view } = visibility;
  const target = planner.from(accessPath);
  if (recordSet.keyMatch === undefined && recordSet.search === undefined) planner.scanned = target;
  if (skipVisibility) return { target, where: SQL_TRUE };
  if (memberOf) return { target, where: membershipCondition(target, memberOf, view, fetched) };
  return { target, where: (fetched ? rowVisible : joinedRowVisible)(target, view) };
}

export function planFilterText(
  planner: QueryPlanner,
  { accessPath, view }: RecordVisibility,
): FilterText {
  const source = planner.from(accessPath);
  const where = rowVisible(source, view);
  return {
    from: source.fromClause.toSql().text,
    where: where === SQL_TRUE ? undefined : where.text,
  };
}
