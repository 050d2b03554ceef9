import { DatabaseUnavailable } from '../../data/sql/connections/database-errors.js';
import type { SqlExecutor } from '../../data/sql/executor.js';
import { DEFINITIONS, RUNS } from '../../data/sql/migrate/own-tables.js';
import type { JournalChanges, JournalEntry, UndoRange } from './entry.js';
import { Marks } from './marks.js';
import { OwnTable, placeholders } from './own-table.js';
import { SqlJournal } from './sql-journal.js';
import {
  DefinitionMissing,
  FINAL_STATUSES,
  LeaseLost,
  type RunLease,
  type RunQuery,
  type RunStore,
  type RunUpdate,
  type StoredRun,
} from './store.js';

const PRUNED_AT_ONCE = 200;
const NOTICES_AT_ONCE = 32;
const LIST_FILTERS = ['status', 'reactor', 'starter_key', 'run_key'] as const;

export type DueRun = Pick<StoredRun, 'id' | 'lane'>;

/** The tables of runs with their cached statements, which the stores of one database share. */
interface RunTables {
  readonly runs: OwnTable;
  readonly definitions: OwnTable;
  readonly journal: SqlJournal;
  readonly marks: Marks;
}

function tablesOf({ dialect }: SqlExecutor): RunTables {
  return {
    runs: new OwnTable(dialect, RUNS),
    definitions: new OwnTable(dialect, DEFINITIONS, ['content']),
    journal: new SqlJournal(dialect),
    marks: new Marks(dialect),
  };
}

/** Keeps runs in the app's database. */
export class SqlRunStore implements RunStore {
  readonly durable = true;

  constructor(
    readonly db: SqlExecutor,
    private readonly reserve = () => Promise.resolve(db),
    readonly tables = tablesOf(db),
  ) {}

  /** Returns a store whose statements run on that executor, such as an open transaction. */
  within(db: SqlExecutor | undefined): SqlRunStore {
    return db === undefined || db === this.db ? this : new SqlRunStore(db, undefined, this.tables);
  }

  async create(run: StoredRun, definition: string, db = this.db): Promise<StoredRun> {
    const key = run.idempotency_key;
    for (;;) {
      const inserted = await this.#insertRun(db, run);
      if (key === null && inserted) return run;
      const found = key === null ? undefined : await this.within(db).findByKey(key);
      if (found !== undefined) return found;
      // Either the definition is not stored, or the run with that key has been pruned just now.
      await this.#insertDefinition(db, run.definition, definition);
    }
  }

  find(id: string): Promise<StoredRun | undefined> {
    return this.#findBy('id', id);
  }

  findByKey(key: string): Promise<StoredRun | undefined> {
    return this.#findBy('idempotency_key', key);
  }

  async definitionOf({ definition: hash }: StoredRun): Promise<string> {
    const [row] = await this.tables.definitions.select<{ content: string }>(
      this.db,
      'find',
      { hash },
      (query, param) => query.where('hash', param('hash')),
      ['content'],
    );
    if (row === undefined) throw new DefinitionMissing();
    return row.content;
  }

  list(wanted: RunQuery): Promise<StoredRun[]> {
    const { cursor, oldestFirst = false, createdAfter, createdBefore } = wanted;
    const { runs } = this.tables;
    const equal = LIST_FILTERS.filter((column) => wanted[column] !== undefined);
    const bounds = [cursor, createdAfter, createdBefore].map((each) => each !== undefined);
    const key = ['list', ...equal, ...bounds, oldestFirst].join();
    return runs.select(
      this.db,
      key,
      { ...wanted, id: cursor?.id, created_at: cursor?.created_at },
      (query, param) => {
        const [past, direction] = oldestFirst ? ['>', 'asc'] : ['<', 'desc'];
        query
          .where(placeholders(param, equal))
          .orderBy('created_at', direction)
          .orderBy('id', direction);
        if (createdAfter !== undefined)
          query.where('created_at', '>', param('createdAfter', 'created_at'));
        if (createdBefore !== undefined)
          query.where('created_at', '<', param('createdBefore', 'created_at'));
        if (cursor !== undefined) {
          const time = param('created_at');
          query.where('created_at', `${past}=`, time).where((tie) => {
            tie.where('created_at', past, time).orWhere('id', past, param('id'));
          });
        }
        return runs.append(query, 'limit ?', param('limit', 'notices'));
      },
    );
  }

  async due(now: number, limit: number): Promise<string[]> {
    return (await this.dueWithLanes(now, limit)).map(({ id }) => id);
  }

  dueWithLanes(due_at: number, limit: number): Promise<DueRun[]> {
    const { runs } = this.tables;
    return runs.select(
      this.db,
      'due',
      { due_at, limit },
      (query, param) =>
        runs.append(
          query.where('due_at', '<=', param('due_at')).orderBy('due_at'),
          'limit ?',
          param('limit', 'notices'),
        ),
      ['id', 'lane'],
    );
  }

  /** Returns the due runs of the lanes after that one, each lane in the order in which its runs should go. */
  dueAfterLane(lane: string, due_at: number, limit: number): Promise<DueRun[]> {
    const { runs } = this.tables;
    return runs.select(
      this.db,
      'due by lane',
      { lane, due_at, limit },
      (query, param) => {
        query
          .where('lane', '>', param('lane'))
          .where('due_at', '<=', param('due_at'))
          .orderBy(['lane', 'precedence', 'due_at']);
        return runs.append(query, 'limit ?', param('limit', 'notices'));
      },
      ['id', 'lane'],
    );
  }

  /** Returns the first runs with that queue key, by priority and then by age. */
  queued(queue_key: string, limit: number): Promise<StoredRun[]> {
    const { runs } = this.tables;
    return runs.select(this.db, 'queued', { queue_key, limit }, (query, param) =>
      runs.append(
        query.where('queue_key', param('queue_key')).orderBy(['precedence', 'turn']),
        'limit ?',
        param('limit', 'notices'),
      ),
    );
  }

  async countQueued(queue_key: string): Promise<number> {
    const statement = this.tables.runs.statement('count queued', (query, param) =>
      query.count('*').where('queue_key', param('queue_key')),
    );
    const [row] = await this.db.query(statement, statement.values({ queue_key }));
    return Number(row?.[0]);
  }

  async notices(ids: readonly string[]): Promise<StoredRun[]> {
    const found: StoredRun[] = [];
    for (let start = 0; start < ids.length; start += NOTICES_AT_ONCE) {
      // A short list repeats an id, so that one statement serves lists of all lengths.
      const slots = Array.from(
        { length: NOTICES_AT_ONCE },
        (_, at) => ids[start + at] ?? ids[start],
      );
      const page = await this.tables.runs.select<StoredRun>(
        this.db,
        'notices',
        slots,
        (query, param) =>
          query.whereIn(
            'id',
            slots.map((_, at) => param(at)),
          ),
        ['id', 'notices'],
      );
      found.push(...page);
    }
    return found;
  }

  /**
   * Uses the reserved connection. It falls back on the pool, because a server that is short of
   * connections may refuse one more.
   */
  async withReservedConnection<T>(work: (store: RunStore) => Promise<T>): Promise<T> {
    try {
      const db = await this.reserve();
      if (db !== this.db) return await work(this.within(db));
    } catch (error) {
      if (!(error instanceof DatabaseUnavailable)) throw error;
    }
    return work(this);
  }

  update(id: string, update: RunUpdate): Promise<boolean> {
    const { journal, replacesJournal } = update;
    const isEmpty =
      journal && !replacesJournal && journal.entries.length + journal.removals.length === 0;
    if (journal === undefined || isEmpty) return this.#update(this.db, id, update);
    return this.#transaction(async (tx) => {
      if (!(await this.#update(tx, id, update))) return false;
      if (replacesJournal) await this.tables.journal.erase(tx, id);
      await this.tables.journal.write(tx, id, journal);
      return true;
    });
  }

  async write(lease: RunLease, changes: JournalChanges, tx?: SqlExecutor): Promise<void> {
    const { journal } = this.tables;
    if (journal.fitsOneStatement(changes)) {
      await (tx ?? this.db).sendWithCommit(journal.fencedInsert(lease, changes.entries));
      return;
    }
    const write = async (db: SqlExecutor) => {
      const held = { lease: lease.token };
      if (!(await this.#update(db, lease.runId, { expected: held, set: held })))
        throw new LeaseLost();
      await journal.write(db, lease.runId, changes);
    };
    await (tx ? write(tx) : this.#transaction(write));
  }

  replay(id: string): Promise<{ entries: JournalEntry[]; lastSeq: number }> {
    return this.tables.journal.replay(this.db, id);
  }

  listedSteps(id: string): Promise<JournalEntry[]> {
    return this.tables.journal.listedSteps(this.db, id);
  }

  signals(id: string): Promise<JournalEntry[]> {
    return this.tables.journal.signals(this.db, id);
  }

  undos(id: string, range: UndoRange): Promise<JournalEntry[]> {
    return this.tables.journal.undos(this.db, id, range);
  }

  /** Deletes the runs that had ended for good by that time, of one reactor or of all. Returns their number. */
  async prune(endedBy: number, reactor?: string, signal?: AbortSignal): Promise<number> {
    const { runs, journal } = this.tables;
    for (let count = 0; ;) {
      const ended = await this.ended(endedBy, reactor);
      if (ended.length === 0 || signal?.aborted) return count;
      await this.#transaction(async (tx) => {
        for (const run of ended) {
          await runs.execute(tx, 'delete', run, (query, param) =>
            query.where('id', param('id')).delete(),
          );
          await journal.erase(tx, run.id);
        }
      });
      count += ended.length;
    }
  }

  /** Returns some of the runs that had ended for good by that time. */
  ended(endedBy: number, reactor?: string): Promise<Pick<StoredRun, 'id'>[]> {
    return this.tables.runs.select(
      this.db,
      `ended ${reactor !== undefined}`,
      { updated_at: endedBy, reactor },
      (query, param) => {
        // A run is created before it ends, and that time has an index.
        if (reactor !== undefined)
          query.where('reactor', param('reactor')).where('created_at', '<=', param('updated_at'));
        return query
          .whereIn('status', FINAL_STATUSES)
          .where('updated_at', '<=', param('updated_at'))
          .limit(PRUNED_AT_ONCE, { skipBinding: true });
      },
      ['id'],
    );
  }

  #transaction<T>(work: (tx: SqlExecutor) => Promise<T>): Promise<T> {
    return this.db.transaction(work, { retry: true });
  }

  /**
   * Inserts the run only if its definition is stored. A process cannot remember which ones are,
   * because a backup may be restored under it.
   */
  async #insertRun(db: SqlExecutor, run: StoredRun): Promise<boolean> {
    const { runs } = this.tables;
    const mayExist = run.idempotency_key !== null;
    const inserted = await runs.execute(db, `insert ${mayExist}`, run, (query, param) => {
      const { dialect } = db;
      const row = dialect
        .knex(DEFINITIONS.name)
        .select(runs.columns.map((column) => param(column)))
        .where('hash', param('definition'));
      query.into(dialect.knex.raw('?? (??)', [RUNS.name, [...runs.columns]])).insert(row);
      return mayExist ? runs.append(query, dialect.skipConflicts(dialect.quote('id'))) : query;
    });
    return inserted > 0;
  }

  #insertDefinition(db: SqlExecutor, hash: string, content: string): Promise<unknown> {
    const { definitions } = this.tables;
    return definitions.execute(db, 'insert', { hash, content }, (query, param) =>
      definitions.append(
        query.insert(placeholders(param, ['hash', 'content'])),
        db.dialect.skipConflicts(db.dialect.quote('hash')),
      ),
    );
  }

  async #update(db: SqlExecutor, id: string, { expected, set }: RunUpdate): Promise<boolean> {
    const [assigned, compared] = [Object.keys(set), Object.keys(expected)];
    const given: Record<string, unknown> = { ...set, id };
    for (const [column, value] of Object.entries(expected)) given[`expected ${column}`] = value;
    const matched = await this.tables.runs.execute(
      db,
      `set ${assigned.join()} where ${compared.join()}`,
      given,
      (query, param) =>
        query
          .where({ id: param('id'), ...placeholders(param, compared, 'expected ') })
          .update(placeholders(param, assigned)),
    );
    return matched > 0;
  }

  async #findBy(column: 'id' | 'idempotency_key', value: string): Promise<StoredRun | undefined> {
    const [run] = await this.tables.runs.select<StoredRun>(
      this.db,
      `by ${column}`,
      { [column]: value },
      (query, param) => query.where(column, param(column)),
    );
    return run;
  }
}
