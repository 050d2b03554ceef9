import { DatabaseUnavailable } from '../../data/sql/connections/database-errors.js';
import type { SqlExecutor } from '../../data/sql/executor.js';
import { DEFINITIONS, RUNS } from '../../data/sql/migrate/own-tables.js';
import type { JournalChanges, JournalEntry, UndoRange } from './entry.js';
import { OwnTable } from './own-table.js';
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

/** Keeps runs in the app's database. */
export class SqlRunStore implements RunStore {
  readonly durable = true;
  readonly #runs: OwnTable;
  readonly #definitions: OwnTable;
  readonly #journal: SqlJournal;
  #reserved: SqlRunStore | undefined;

  constructor(
    private readonly db: SqlExecutor,
    private readonly reserve = () => Promise.resolve(db),
  ) {
    this.#runs = new OwnTable(db.dialect, RUNS);
    this.#definitions = new OwnTable(db.dialect, DEFINITIONS, ['content']);
    this.#journal = new SqlJournal(db);
  }

  async create(run: StoredRun, definition: string, db = this.db): Promise<StoredRun> {
    const key = run.idempotency_key;
    for (;;) {
      const inserted = await this.#insertRun(db, run);
      if (key === null && inserted) return run;
      if (key !== null) {
        const [found] = await this.#select('where idempotency_key = ?', [key], undefined, db);
        if (found !== undefined) return found;
      }
      // Either the definition is not stored, or the run with that key has been pruned just now.
      await this.#insertDefinition(db, run.definition, definition);
    }
  }

  async find(id: string): Promise<StoredRun | undefined> {
    return (await this.#select('where id = ?', [id]))[0];
  }

  async definitionOf({ definition }: StoredRun): Promise<string> {
    const table = this.#definitions;
    const statement = table.statement(
      'find',
      () => `select content from ${table.name} where hash = ?`,
    );
    const [row] = await this.db.query(statement, [definition]);
    if (row === undefined) throw new DefinitionMissing();
    return row[0] as string;
  }

  list({ before, limit, ...query }: RunQuery): Promise<StoredRun[]> {
    const wanted = Object.entries(query).filter(([, value]) => value !== undefined);
    const conditions = ['1 = 1', ...wanted.map(([column]) => `${column} = ?`)];
    const values: unknown[] = wanted.map(([, value]) => value);
    if (before !== undefined) {
      const time = this.#number(before.created_at);
      conditions.push('created_at <= ? and (created_at < ? or id < ?)');
      values.push(time, time, before.id);
    }
    const order = 'order by created_at desc, id desc limit ?';
    return this.#select(`where ${conditions.join(' and ')} ${order}`, [
      ...values,
      this.#number(limit),
    ]);
  }

  async due(now: number, limit: number): Promise<string[]> {
    const values = [this.#number(now), this.#number(limit)];
    const runs = await this.#select('where due_at <= ? order by due_at limit ?', values, ['id']);
    return runs.map(({ id }) => id);
  }

  async notices(ids: readonly string[]): Promise<StoredRun[]> {
    const slots = Array.from({ length: NOTICES_AT_ONCE });
    const where = `where id in (${slots.map(() => '?').join(', ')})`;
    const found: StoredRun[] = [];
    for (let start = 0; start < ids.length; start += NOTICES_AT_ONCE) {
      // A short list repeats an id, so that one statement serves lists of all lengths.
      const values = slots.map((_, at) => ids[start + at] ?? ids[start]);
      found.push(...(await this.#select(where, values, ['id', 'notices'])));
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
      if (db !== this.db) return await work((this.#reserved ??= new SqlRunStore(db)));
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
      if (replacesJournal) await this.#journal.erase(tx, id);
      await this.#journal.write(tx, id, journal);
      return true;
    });
  }

  async write(lease: RunLease, changes: JournalChanges, tx?: SqlExecutor): Promise<void> {
    const journal = this.#journal;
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
    return this.#journal.replay(id);
  }

  listedSteps(id: string): Promise<JournalEntry[]> {
    return this.#journal.listedSteps(id);
  }

  signals(id: string): Promise<JournalEntry[]> {
    return this.#journal.signals(id);
  }

  undos(id: string, range: UndoRange): Promise<JournalEntry[]> {
    return this.#journal.undos(id, range);
  }

  /** Deletes the runs that had ended for good by that time, and gives their number. */
  async prune(endedBy: number): Promise<number> {
    const ended = FINAL_STATUSES.map((status) => `'${status}'`).join(', ');
    const rest = `where status in (${ended}) and updated_at <= ? limit ${PRUNED_AT_ONCE}`;
    const remove = this.#runs.statement(
      'delete',
      () => `delete from ${this.#runs.name} where id = ?`,
    );
    for (let count = 0; ;) {
      const runs = await this.#select(rest, [this.#number(endedBy)], ['id']);
      if (runs.length === 0) return count;
      await this.#transaction(async (tx) => {
        for (const { id } of runs) {
          await tx.execute(remove, [id]);
          await this.#journal.erase(tx, id);
        }
      });
      count += runs.length;
    }
  }

  #transaction<T>(work: (tx: SqlExecutor) => Promise<T>): Promise<T> {
    return this.db.transaction(work, { retry: true });
  }

  /**
   * Inserts the run only if its definition is stored. A process cannot remember which ones are,
   * because a backup may be restored under it.
   */
  async #insertRun(db: SqlExecutor, run: StoredRun): Promise<boolean> {
    const table = this.#runs;
    const mayExist = run.idempotency_key !== null;
    const statement = table.statement(`insert ${mayExist}`, () => {
      const skip = mayExist ? db.dialect.skipConflicts(table.list(['id'])) : '';
      const row = `select ${table.marks} from ${this.#definitions.name} where hash = ?`;
      return `insert into ${table.name} (${table.list()}) ${row} ${skip}`;
    });
    const values = [...table.valuesOf(run, [...table.columns]), run.definition];
    return (await db.execute(statement, values)).affected > 0;
  }

  #insertDefinition(db: SqlExecutor, hash: string, content: string): Promise<unknown> {
    const table = this.#definitions;
    const statement = table.statement('insert', () => {
      const skip = db.dialect.skipConflicts(table.list(['hash']));
      return `insert into ${table.name} (${table.list()}) values (${table.marks}) ${skip}`;
    });
    return db.execute(statement, table.valuesOf({ hash, content }));
  }

  async #update(db: SqlExecutor, id: string, { expected, set }: RunUpdate): Promise<boolean> {
    const table = this.#runs;
    const where = { id, ...expected };
    const [assigned, compared] = [Object.keys(set), Object.keys(where)];
    const statement = table.statement(`set ${assigned.join()} where ${compared.join()}`, () => {
      const conditions = table.list(compared, ' = ?', ' and ');
      return `update ${table.name} set ${table.list(assigned, ' = ?')} where ${conditions}`;
    });
    const values = [...table.valuesOf(set), ...table.valuesOf(where)];
    return (await db.execute(statement, values)).affected > 0;
  }

  async #select(rest: string, values: readonly unknown[], columns?: string[], db = this.db) {
    const table = this.#runs;
    const build = () => `select ${table.list(columns)} from ${table.name} ${rest}`;
    const rows = await db.query(table.statement(`${columns?.join()} ${rest}`, build), values);
    return rows.map((row) => table.decode(row, columns) as StoredRun);
  }

  #number(value: number): unknown {
    return this.#runs.encode('created_at', value);
  }
}
