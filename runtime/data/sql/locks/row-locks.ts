import { AshlarError } from '../../../errors/ashlar-error.js';
import { defined } from '../../../errors/invariant.js';
import type { Bindings } from '../../../expression/bindings.js';
import { allOf, raw, sql, SQL_TRUE, type Sql } from '../../../expression/sql/fragment.js';
import type { Attribute, Resource } from '../../../model/resource.js';
import { accessByLookup } from '../../../policy/access-path.js';
import { own, type Json, type Values } from '../../../values/json.js';
import { merged } from '../../../values/merged.js';
import type {
  LockingRead,
  LockMode,
  LockRequest,
  RowLock,
  RowLocker,
  RowLookup,
  WitnessSearch,
} from '../../locking.js';
import { cacheKeyOf, keyedByIdentity } from '../../plan-cache.js';
import type { QueryScope } from '../../query-scope.js';
import { KEYS } from '../../query.js';
import { withKeyTiebreak } from '../../resolve/sort.js';
import { readTenant } from '../../tenant.js';
import type { SqlExecutor } from '../executor.js';
import { conditionOnSubjects } from '../query/expressions.js';
import { membershipCondition } from '../query/joins.js';
import { keyCondition } from '../query/key-match.js';
import { partsEqual } from '../query/links.js';
import { orderingsOf } from '../query/ordering.js';
import { planSql } from '../query/plan-sql.js';
import { recordDecoder } from '../../record-decoder.js';
import { FromClause, RowSource, type QueryPlanner } from '../query/row-source.js';
import { SelectList } from '../query/select-list.js';
import { lockQueueCondition, selectStatement } from '../query/select.js';
import {
  compareKeys,
  isByPrimaryKey,
  rankOf,
  strongerMode,
  type RememberedRequest,
  type TransactionLocks,
} from './transaction-locks.js';
import { equalsSql } from '../../../expression/sql/standard.js';

/** Takes row locks in a SQL database, and records them in the transaction's `TransactionLocks`. */
export class SqlLocker implements RowLocker {
  constructor(
    private readonly scope: QueryScope,
    private readonly locks: TransactionLocks,
  ) {}

  get isRepeatable(): boolean {
    return this.locks.isRepeatable;
  }

  prefer(resource: Resource, mode: LockMode): void {
    this.locks.prefer(resource, mode);
  }

  referenced(resource: Resource): void {
    this.locks.referenced(resource);
  }

  holds(request: LockRequest): boolean {
    if (!isByPrimaryKey(request)) return false;
    const mode = this.#modeOf(request);
    return request.keys.every((key) => this.locks.holds(request.resource, key, mode));
  }

  lock(request: LockRequest, only?: readonly Attribute[]): Promise<Values[]> {
    return this.selectLocked(request, (lock) => selectRows(this.scope, request, lock, only));
  }

  readUnlocked(lookup: RowLookup): Promise<Values[]> {
    return selectRows(this.scope, lookup, undefined);
  }

  async selectLocked(asked: LockRequest, select: LockingRead): Promise<Values[]> {
    const { scope, locks } = this;
    const request = { ...asked, mode: this.#modeOf(asked) };
    const { resource, mode } = request;
    // InnoDB locks an index entry before its row, and a writer locks them the other way round. So a
    // busy row ends the attempt, and the next one waits for it by primary key.
    const couldDeadlock =
      scope.db.dialect.sql.rowLocks?.locksIndexEntries === true &&
      asked.mode === 'shared' &&
      !isByPrimaryKey(request) &&
      locks.abandon !== undefined;
    const mayWait = locks.request(scope, request) && !couldDeadlock;
    const queues = scope.db.dialect.sql.rowLocks?.queue !== undefined && locks.queuesFor(request);
    let rows: Values[];
    try {
      rows = await select({ mode, ifBusy: mayWait ? 'wait' : 'fail', queues });
    } catch (thrown) {
      const wasBusy = !mayWait && thrown instanceof AshlarError && thrown.code === 'timeout';
      throw wasBusy && locks.abandon ? locks.abandon() : thrown;
    }
    // InnoDB may put a shared lock on an index entry alone, which does not hold the rest of the row.
    if (mode === 'shared' && !isByPrimaryKey(request)) locks.acquiredSome(scope.model, resource);
    else locks.acquired(scope.model, resource, keysOf(resource, rows), mode);
    return rows;
  }

  async lockSearched(resource: Resource, select: LockingRead): Promise<Values[]> {
    const { scope, locks } = this;
    const asked = { resource, by: resource.primaryKey, keys: [], mode: 'update' } as const;
    const mode = this.#modeOf(asked);
    const rows = await select({ mode, ifBusy: 'wait' });
    const keys = keysOf(resource, rows);
    locks.request(scope, { ...asked, keys, mode });
    locks.acquired(scope.model, resource, keys, mode);
    return rows;
  }

  async lockWitness(search: WitnessSearch, bindings: Bindings): Promise<boolean> {
    const { scope, locks } = this;
    const queues = locks.hasRoomToQueue;
    const statement = planSql(
      scope,
      planWitness,
      { search: keyedByIdentity(search), queues },
      bindings,
    );
    const values = statement.values(bindings);
    const name = `${cacheKeyOf(search)} ${values.map((value) => JSON.stringify(String(value))).join()}`;
    if (locks.holdsResultOf(name)) return true;
    const isFound = (await scope.db.query(statement, values)).length > 0;
    // InnoDB keeps its lock on the index entry of a row that it skipped.
    if (isFound || scope.db.dialect.sql.rowLocks?.locksIndexEntries) {
      for (const { target } of search.hops) locks.acquiredSome(scope.model, target);
    }
    if (!isFound) return false;
    locks.queued();
    locks.acquiredResultOf(name);
    return true;
  }

  #modeOf({ resource, mode }: LockRequest): LockMode {
    const preferred = this.locks.modeFor(resource, mode);
    const hasUpdateMode = this.scope.db.dialect.sql.rowLocks?.hasUpdateMode;
    return preferred === 'update' && !hasUpdateMode ? 'exclusive' : preferred;
  }
}

function keysOf({ primaryKey }: Resource, rows: readonly Values[]): Json[][] {
  return rows.map((row) => primaryKey.map(({ name }) => row[name] ?? null));
}

/** Reads rows by key. It joins nothing, since on PostgreSQL a statement that waited for a lock keeps its old view of joined rows. */
async function selectRows(
  scope: QueryScope,
  request: RowLookup,
  lock: RowLock | undefined,
  only?: readonly Attribute[],
): Promise<Values[]> {
  const { resource, by, keys, ignoreCase } = request;
  const variables = merged(scope.bindings.variables, { [KEYS]: keys });
  const bindings = merged(scope.bindings, { variables });
  const { statement, decode } = planSql(
    scope,
    planRows,
    { resource, by, ignoreCase, lock, only },
    bindings,
  );
  const rows = await scope.db.query(statement, statement.values(bindings));
  return rows.map((row) => decode(row, bindings));
}

function planRows(
  planner: QueryPlanner,
  {
    resource,
    by,
    ignoreCase,
    lock,
    only,
  }: Omit<RowLookup, 'keys'> & { lock?: RowLock; only?: readonly Attribute[] },
) {
  const source = planner.from(accessByLookup(resource));
  const columns = new SelectList(planner);
  const attributes = only ? new Set([...resource.primaryKey, ...only]) : resource.attributes;
  const entries = [...attributes].map((attribute) => ({
    name: attribute.name,
    read: columns.value(source.column(attribute), attribute.type),
  }));
  const where = allOf([keyCondition(source, { by, ignoreCase }, 'raw'), inTenant(source)]);
  // To sort by key, InnoDB may walk the whole table, and wait for each row that is locked.
  const isSorted = lock?.mode !== 'shared' || isByPrimaryKey({ resource, by, keys: [] });
  const orderBy = isSorted ? orderingsOf(source, withKeyTiebreak(resource, []), 'raw') : [];
  return {
    statement: selectStatement(source, { columns: columns.list, where, orderBy, lock }),
    decode: recordDecoder(entries),
  };
}

function inTenant({ resource, planner, column }: RowSource): Sql {
  const attribute = resource.tenancy?.attribute;
  const tenantOf = (bindings: Bindings) => readTenant(resource, bindings);
  if (!attribute || planner.ask((bindings) => tenantOf(bindings) === null)) return SQL_TRUE;
  return equalsSql(column(attribute), planner.dialect.sql.bind(attribute.type, tenantOf));
}

/**
 * Begins a retried transaction by taking, in lock order, every lock that its last attempt asked
 * for.
 */
export async function reacquireLocks(
  db: SqlExecutor,
  requests: readonly RememberedRequest[],
): Promise<void> {
  const byResource = new Map<Resource, RememberedRequest[]>();
  const rank = ({ scope, request }: RememberedRequest) => rankOf(scope.model, request.resource);
  for (const each of requests.toSorted((left, right) => rank(left) - rank(right))) {
    const group = byResource.get(each.request.resource);
    if (group) group.push(each);
    else byResource.set(each.request.resource, [each]);
  }
  for (const [resource, group] of byResource) {
    const keys = new Map<string, readonly Json[]>();
    for (const { scope, request } of group) {
      const found = isByPrimaryKey(request)
        ? request.keys
        : keysOf(resource, await selectRows({ ...scope, db }, request, undefined, []));
      for (const key of found) keys.set(JSON.stringify(key), key);
    }
    if (keys.size === 0) continue;
    const mode = group.map(({ request }) => request.mode).reduce(strongerMode);
    const isShared = group.some(({ request }) => request.isShared);
    const sorted = [...keys.values()].sort((left, right) => compareKeys(resource, left, right));
    const { scope } = defined(group[0], 'a request');
    await new SqlLocker({ ...scope, db }, defined(db.locks, 'the locks of a transaction')).lock({
      resource,
      by: resource.primaryKey,
      keys: sorted,
      mode,
      isShared,
    });
  }
}

/** A FROM clause with inner joins only, since a row that may be absent cannot be locked. */
class InnerJoinBlock extends FromClause {
  override join(_kind: 'join' | 'left join', table: Sql, on: Sql): void {
    super.join('join', table, on);
  }
}

function planWitness(
  planner: QueryPlanner,
  { search, queues }: { search: WitnessSearch; queues: boolean },
) {
  const { resource, start, hops, condition } = search;
  const lock = { mode: 'shared', ifBusy: 'skip', everyTable: true } as const;
  const first = defined(hops[0], 'a hop');
  const firstTable = planner.table(first.target);
  const block = new InnerJoinBlock(firstTable.table);
  const inMemory = (valuesOf: (bindings: Bindings) => Readonly<Values> | null | undefined) =>
    new RowSource(planner, block, accessByLookup(resource), ({ name, type }) =>
      planner.dialect.sql.bind(type, (bindings) => own(valuesOf(bindings) ?? {}, name) ?? null),
    );
  const versions = {
    record: inMemory(({ record }) => record),
    old: inMemory(({ write }) => write?.old),
    new: inMemory(({ write }) => write?.new),
  };
  const conditions: Sql[] = [];
  const queued: Sql[] = [];
  let source = versions[start];
  for (const hop of hops) {
    const { table, alias, column } = hop === first ? firstTable : planner.table(hop.target);
    const link = partsEqual(hop.to.map(column), hop.from.map(source.column));
    if (hop === first) conditions.push(link);
    else block.join('join', table, link);
    source = new RowSource(planner, block, accessByLookup(hop.target, hop.via), column, alias);
    conditions.push(membershipCondition(source, hop, 'unrestricted', false));
    if (queues) queued.push(lockQueueCondition(source, lock, hop.target.primaryKey.map(column)));
  }
  const subjects = { ...versions, levels: [source, versions.record] as const };
  conditions.push(conditionOnSubjects(subjects, condition, 'unrestricted'));
  // A row that a writer is waiting for is skipped too. Only rows that match may join a queue.
  const [isMatch, isNext] = [allOf(conditions), allOf(queued)];
  const turn = isNext === SQL_TRUE ? isNext : sql`(case when ${isMatch} then ${isNext} end)`;
  return selectStatement(source, {
    columns: [raw(1)],
    where: allOf([isMatch, turn]),
    limit: 1,
    lock,
  });
}
