import type { Knex } from 'knex';
import { NotNullViolation } from '../../data/sql/connections/database-errors.js';
import type { SqlExecutor, FinalWrite } from '../../data/sql/executor.js';
import type { Dialect } from '../../data/sql/dialects/dialect.js';
import { JOURNAL, RUNS } from '../../data/sql/migrate/own-tables.js';
import type { JournalChanges, JournalEntry, JournalRemoval, UndoRange } from './entry.js';
import { OwnTable, type Placeholder } from './own-table.js';
import { LeaseLost, type RunLease } from './store.js';

const ROWS_PER_INSERT = 32;
const CHARACTERS_PER_INSERT = 1_000_000;
const UNDOS_PER_PAGE = 100;

const READ = ['seq', 'kind', 'path', 'state', 'value'];
const WITHOUT_VALUE = READ.slice(0, -1);

const INLINE = { skipBinding: true };

/** Reads and writes the journal's table. */
export class SqlJournal {
  readonly #table: OwnTable;

  constructor(private readonly dialect: Dialect) {
    this.#table = new OwnTable(dialect, JOURNAL, ['path']);
  }

  /** Whether `fencedInsert` can take all those changes. */
  fitsOneStatement({ entries, removals }: JournalChanges): boolean {
    return removals.length === 0 && entries.length > 0 && batchEnd(entries, 0) === entries.length;
  }

  /**
   * Builds an insert that fails unless the lease holds. The first entry's `run_id` is selected from
   * the run's row, under its lock. If the lease is lost that is null, which the database refuses,
   * so no answer need be awaited before the commit. A worker that takes the run over either sees
   * the whole commit, or keeps it from happening.
   */
  fencedInsert({ runId, token }: RunLease, entries: readonly JournalEntry[]): FinalWrite {
    const statement = this.#table.statement(`fenced ${entries.length}`, (query, param) => {
      const { knex } = this.dialect;
      const held = knex({ r: RUNS.name })
        .select('r.id')
        .where({ 'r.lease': param(1), 'r.id': param(0) });
      const fence = this.#table.append(held, this.dialect.lockClause('r')).wrap('(', ')');
      return query.insert(rowsOf(entries.length, param, fence));
    });
    const values = statement.values(this.#values(runId, token, entries));
    return { text: statement.text, values, mapError: toLeaseLost };
  }

  async write(
    tx: SqlExecutor,
    runId: string,
    { entries, removals }: JournalChanges,
  ): Promise<void> {
    for (const removal of removals) await this.#remove(tx, runId, removal);
    for (let start = 0; start < entries.length;) {
      const rows = entries.slice(start, batchEnd(entries, start));
      start += rows.length;
      await this.#table.execute(
        tx,
        `insert ${rows.length}`,
        this.#values(runId, '', rows),
        (query, param) => query.insert(rowsOf(rows.length, param, param(0))),
      );
    }
  }

  async erase(tx: SqlExecutor, run_id: string): Promise<void> {
    await this.#table.execute(tx, 'erase', { run_id }, (query, param) =>
      ofRun(query, param).delete(),
    );
  }

  async replay(
    db: SqlExecutor,
    run_id: string,
  ): Promise<{ entries: JournalEntry[]; lastSeq: number }> {
    const entries = await this.#table.select<JournalEntry>(
      db,
      'replay',
      { run_id },
      (query, param) =>
        ofRun(query, param).whereRaw('seq > 0').whereNot('kind', 'undo').orderBy('seq'),
      READ,
    );
    const [last] = await this.#table.select<{ seq: number }>(
      db,
      'last',
      { run_id },
      (query, param) => ofRun(query, param).orderBy('seq', 'desc').limit(1, INLINE),
      ['seq'],
    );
    return { entries, lastSeq: Math.max(0, last?.seq ?? 0) };
  }

  listedSteps(db: SqlExecutor, run_id: string): Promise<JournalEntry[]> {
    return this.#table.select(
      db,
      'listed',
      { run_id },
      (query, param) =>
        ofRun(query, param)
          .where('kind', 'step')
          .whereRaw(`path not like '%[%' and path not like '%:%'`)
          .orderBy('seq'),
      WITHOUT_VALUE,
    );
  }

  signals(db: SqlExecutor, run_id: string): Promise<JournalEntry[]> {
    return this.#table.select(
      db,
      'signals',
      { run_id },
      (query, param) => ofRun(query, param).whereRaw('seq < 0').orderBy('seq', 'desc'),
      READ,
    );
  }

  undos(db: SqlExecutor, run_id: string, range: UndoRange): Promise<JournalEntry[]> {
    return this.#table.select(
      db,
      'undos',
      { run_id, length: range.prefix.length, ...range },
      (query, param) =>
        underPrefix(query, param)
          .where('seq', '>', param('after', 'seq'))
          .where('seq', '<', param('before', 'seq'))
          .where('kind', 'undo')
          .orderBy('seq', 'desc')
          .limit(UNDOS_PER_PAGE, INLINE),
      READ,
    );
  }

  #remove(tx: SqlExecutor, run_id: string, removal: JournalRemoval): Promise<unknown> {
    if ('seq' in removal) {
      return this.#table.execute(tx, 'remove', { run_id, ...removal }, (query, param) =>
        ofRun(query, param).where('seq', param('seq')).delete(),
      );
    }
    return this.#table.execute(
      tx,
      'drop',
      { run_id, length: removal.prefix.length, ...removal },
      (query, param) =>
        underPrefix(query, param)
          .whereBetween('seq', [param('from', 'seq'), param('to', 'seq')])
          .whereNot('kind', 'undo')
          .delete(),
    );
  }

  /** Lists the encoded values of an insert, at the indexes that `rowsOf` reads. */
  #values(runId: string, token: string, entries: readonly JournalEntry[]): unknown[] {
    const values: unknown[] = [runId, token];
    for (const { seq, kind, path, state, value, text } of entries)
      values.push(
        this.#table.encode('seq', seq),
        kind,
        path,
        JSON.stringify(state),
        text ?? JSON.stringify(value),
      );
    return values;
  }
}

function ofRun(query: Knex.QueryBuilder, param: Placeholder): Knex.QueryBuilder {
  return query.where('run_id', param('run_id'));
}

function underPrefix(query: Knex.QueryBuilder, param: Placeholder): Knex.QueryBuilder {
  return ofRun(query, param).whereRaw('substr(path, 1, ?) = ?', [
    param('length', 'seq'),
    param('prefix', 'path'),
  ]);
}

/** Returns the rows of an insert. The run's id and the lease's token take the first two indexes. */
function rowsOf(
  count: number,
  param: Placeholder,
  firstRunId: Knex.Raw,
): Record<string, Knex.Raw>[] {
  return Array.from({ length: count }, (_, row) => ({
    run_id: row === 0 ? firstRunId : param(0),
    ...Object.fromEntries(READ.map((column, at) => [column, param(2 + row * READ.length + at)])),
  }));
}

function toLeaseLost(error: Error): Error {
  return error instanceof NotNullViolation ? new LeaseLost() : error;
}

/** Returns the end of the entries that one statement takes. */
function batchEnd(entries: readonly JournalEntry[], start: number): number {
  const limit = Math.min(entries.length, start + ROWS_PER_INSERT);
  for (let end = start, size = 0; end < limit; end++) {
    size += entries[end]?.text?.length ?? 0;
    if (end > start && size > CHARACTERS_PER_INSERT) return end;
  }
  return limit;
}
