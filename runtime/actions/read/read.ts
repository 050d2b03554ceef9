import { checkParams } from '../../data/resolve/filter.js';
import { invalidQuery } from '../../data/resolve/privacy.js';
import type { Selection } from '../../data/resolve/selection.js';
import type { SqlRow } from '../../data/sql/executor.js';
import { withKeyTiebreak } from '../../data/sql/query/ordering.js';
import { planFor } from '../../data/sql/query/query-scope.js';
import {
  OFFSET,
  PARENT_LINK,
  planCount,
  planRead,
  type ReadPlan,
  type ReadQuery,
} from '../../data/sql/query/read-plan.js';
import { CURSOR } from '../../data/sql/query/seek.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { Bindings } from '../../expression/bindings.js';
import type { ReadAction } from '../../model/action.js';
import type { Relationship, Resource } from '../../model/resource.js';
import { accessByAction, accessByLookup } from '../../policy/access-path.js';
import { findAction } from '../find.js';
import { notFound } from '../key.js';
import type { RecordPage, ReadRequest } from '../requests.js';
import type { Scope } from '../scope.js';
import { CursorCodec } from './cursor.js';
import { fetchRows } from './fetch.js';
import {
  filterText,
  resolveCriteria,
  resolveResult,
  shapeOfResult,
  spelt,
  parseWholeNumber,
} from './options.js';
import { findParent } from './parent.js';
import { prepareRead, bindingsForRead, type PreparedRead } from './prepare.js';
import { RecordLoader } from './record-loader.js';

/** Where a list comes from: a read action, or one parent's relationship. */
type Origin = ReadAction | Relationship;

interface ListQuery extends ReadQuery {
  readonly selection: Selection;
  readonly cursors: CursorCodec;
}

export async function read(scope: Scope, request: ReadRequest): Promise<RecordPage> {
  const { resource, from } = request;
  if (from !== undefined) {
    const { relationship, link } = await findParent(scope, from);
    const preparedRead = { options: request, args: null, trusted: false };
    return readPage(scope, relationship.target, relationship, preparedRead, {
      [PARENT_LINK]: link,
    });
  }
  const action = findAction(scope, resource, 'read', request.action);
  const preparing = prepareRead(scope, resource, action, request);
  const preparedRead = preparing instanceof Promise ? await preparing : preparing;
  if (!action.get) return readPage(scope, resource, action, preparedRead, {});
  const upToTwo = { ...preparedRead, options: { ...preparedRead.options, limit: 2 } };
  return exactlyOne(resource, action, await readPage(scope, resource, action, upToTwo, {}));
}

async function readPage(
  scope: Scope,
  resource: Resource,
  origin: Origin,
  preparedRead: PreparedRead,
  variables: Record<string, Bindings['variables'][string]>,
): Promise<RecordPage> {
  const { params, offset, after, before, count } = preparedRead.options;
  const query = resolveList(scope, resource, origin, preparedRead);
  if (query.filter) checkParams(query.filter, params);
  if (query.seek) variables[CURSOR] = query.cursors.decode(scope, after ?? before, query.seek);
  if (query.offset) variables[OFFSET] = offset;
  const bindings = bindingsForRead(scope, preparedRead, variables);
  const plan = planFor(scope, `list ${scope.plans.idOf(query)}`, bindings, (planner) =>
    planRead(planner, query),
  );

  const total = count === true ? await countRecords(scope, query, bindings) : undefined;
  const rows = await fetchRows(scope, plan.statement, bindings);
  // One row more than was asked for tells whether another page follows.
  const hasMore = rows.length === query.limit;
  if (hasMore) rows.pop();
  if (query.seek === 'before') rows.reverse();
  const records = await new RecordLoader(scope, bindings).load(plan.records, rows);

  const cursorAt = (row: SqlRow | undefined) => cursorOf(scope, query, plan, row, bindings);
  const hasNext = query.seek === 'before' || hasMore;
  const hasPrevious = query.seek === 'before' ? hasMore : query.seek === 'after' || query.offset;
  return {
    records,
    selection: query.selection,
    next: hasNext ? cursorAt(rows.at(-1)) : null,
    previous: hasPrevious ? cursorAt(rows[0]) : null,
    total,
  };
}

function resolveList(
  scope: Scope,
  resource: Resource,
  origin: Origin,
  preparedRead: PreparedRead,
): ListQuery {
  const { options, trusted } = preparedRead;
  const limit = parseWholeNumber(options.limit, 'limit');
  const offset = (parseWholeNumber(options.offset, 'offset') ?? 0) > 0;
  const seek = seekOf(options.after, options.before, offset);
  const shape =
    `query ${scope.plans.idOf(origin)} ${trusted} ${limit} ${offset} ${seek} ` +
    `${spelt(options.sort)}\0${shapeOfResult(options)}\0${filterText(options.filter)}`;
  return planFor(scope, shape, scope.bindings, () => {
    const action = 'form' in origin ? undefined : origin;
    const criteria = resolveCriteria(scope, resource, preparedRead);
    const sort = withKeyTiebreak(resource, criteria.sort.length > 0 ? criteria.sort : origin.sort);
    return {
      accessPath: action ? accessByAction(resource, action) : accessByLookup(resource),
      from: 'form' in origin ? origin : undefined,
      view: 'caller',
      filter: criteria.filter,
      selection: resolveResult(scope, resource, action, options),
      sort,
      cursors: new CursorCodec(resource, sort),
      limit: limit === undefined ? undefined : limit + 1,
      offset,
      seek,
    };
  });
}

function seekOf(after: unknown, before: unknown, offset: boolean): ReadQuery['seek'] {
  const [hasAfter, hasBefore] = [after, before].map((each) => each !== undefined && each !== null);
  if (!hasAfter && !hasBefore) return undefined;
  const seek = hasAfter ? 'after' : 'before';
  if ((hasAfter && hasBefore) || offset) {
    throw invalidQuery(seek, 'A page takes only one of after, before and offset.');
  }
  return seek;
}

async function countRecords(scope: Scope, query: ListQuery, bindings: Bindings): Promise<number> {
  const statement = planFor(scope, `count ${scope.plans.idOf(query)}`, bindings, (planner) =>
    planCount(planner, query),
  );
  const [row] = await scope.db.query(statement, statement.values(bindings));
  return Number(row?.[0]);
}

function cursorOf(
  scope: Scope,
  { cursors }: ListQuery,
  { sortValues }: ReadPlan,
  row: SqlRow | undefined,
  bindings: Bindings,
): string | null {
  if (row === undefined) return null;
  const values = sortValues.map((value) => value(row, bindings));
  return cursors.encode(scope, values);
}

function exactlyOne(resource: Resource, action: ReadAction, page: RecordPage): RecordPage {
  if (page.records.length === 0) throw notFound(resource);
  if (page.records.length === 1) return page;
  const message = `${resource.name}.${action.name} gives one record, but several match.`;
  throw new AshlarError({ code: 'not_unique', message });
}
