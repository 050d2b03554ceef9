import { NotNullViolation } from '../../data/sql/connections/database-errors.js';
import type { SqlExecutor, FinalWrite } from '../../data/sql/executor.js';
import { JOURNAL, RUNS } from '../../data/sql/migrate/own-tables.js';
import type { JournalChanges, JournalEntry, JournalRemoval, UndoRange } from './entry.js';
import { OwnTable } from './own-table.js';
import { LeaseLost, type RunLease } from './store.js';

const ROWS_PER_INSERT = 32;
const CHARACTERS_PER_INSERT = 1_000_000;
const UNDOS_PER_PAGE = 100;

const READ = ['seq', 'kind', 'path', 'state', 'value'];
const WITHOUT_VALUE = READ.slice(0, -1);

/** Reads and writes the journal's table. */
export class SqlJournal {
  readonly #table: OwnTable;

  constructor(private readonly db: SqlExecutor) {
    this.#table = new OwnTable(db.dialect, JOURNAL, ['path']);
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
    const table = this.#table;
    const { text } = table.statement(`fenced ${entries.length}`, () => {
      const { dialect } = this.db;
      const from = `${dialect.quote(RUNS.name)} r where r.lease = ? and r.id = ?`;
      const fence = `(select r.id from ${from} ${dialect.lockClause('r')})`;
      return this.#insertOf(entries.length).replace('?', fence);
    });
    const values: unknown[] = [token];
    for (const entry of entries) values.push(...this.#row(runId, entry));
    return { text, values, mapError: toLeaseLost };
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
      const statement = this.#table.statement(`insert ${rows.length}`, () =>
        this.#insertOf(rows.length),
      );
      await tx.execute(
        statement,
        rows.flatMap((entry) => this.#row(runId, entry)),
      );
    }
  }

  async erase(tx: SqlExecutor, runId: string): Promise<void> {
    await this.#delete(tx, '', [runId]);
  }

  async replay(runId: string): Promise<{ entries: JournalEntry[]; lastSeq: number }> {
    const entries = await this.#select(READ, `and seq > 0 and kind <> 'undo' order by seq`, [
      runId,
    ]);
    const [last] = await this.#select(['seq'], 'order by seq desc limit 1', [runId]);
    return { entries, lastSeq: Math.max(0, last?.seq ?? 0) };
  }

  listedSteps(runId: string): Promise<JournalEntry[]> {
    const listed = `and kind = 'step' and path not like '%[%' and path not like '%:%' order by seq`;
    return this.#select(WITHOUT_VALUE, listed, [runId]);
  }

  signals(runId: string): Promise<JournalEntry[]> {
    return this.#select(READ, 'and seq < 0 order by seq desc', [runId]);
  }

  undos(runId: string, { prefix, after, before }: UndoRange): Promise<JournalEntry[]> {
    const within = `and seq > ? and seq < ? and kind = 'undo' and substr(path, 1, ?) = ?`;
    const values = [runId, ...this.#numbers(after, before, prefix.length), prefix];
    return this.#select(READ, `${within} order by seq desc limit ${UNDOS_PER_PAGE}`, values);
  }

  #insertOf(count: number): string {
    const table = this.#table;
    const rows = Array.from({ length: count }, () => `(${table.marks})`).join(', ');
    return `insert into ${table.name} (${table.list()}) values ${rows}`;
  }

  #remove(tx: SqlExecutor, runId: string, removal: JournalRemoval): Promise<unknown> {
    if ('seq' in removal)
      return this.#delete(tx, 'and seq = ?', [runId, ...this.#numbers(removal.seq)]);
    const { prefix, from, to } = removal;
    const within = `and seq >= ? and seq <= ? and kind <> 'undo' and substr(path, 1, ?) = ?`;
    return this.#delete(tx, within, [runId, ...this.#numbers(from, to, prefix.length), prefix]);
  }

  #delete(tx: SqlExecutor, rest: string, values: readonly unknown[]): Promise<unknown> {
    const build = () => `delete from ${this.#table.name} where run_id = ? ${rest}`;
    return tx.execute(this.#table.statement(`delete ${rest}`, build), values);
  }

  async #select(
    columns: string[],
    rest: string,
    values: readonly unknown[],
  ): Promise<JournalEntry[]> {
    const table = this.#table;
    const build = () => `select ${table.list(columns)} from ${table.name} where run_id = ? ${rest}`;
    const rows = await this.db.query(table.statement(`select ${rest}`, build), values);
    return rows.map((row) => table.decode(row, columns) as JournalEntry);
  }

  #numbers(...numbers: number[]): unknown[] {
    return numbers.map((each) => this.#table.encode('seq', each));
  }

  #row(runId: string, { seq, kind, path, state, value, text }: JournalEntry): unknown[] {
    const stored = [JSON.stringify(state), text ?? JSON.stringify(value)];
    return [runId, this.#table.encode('seq', seq), kind, path, ...stored];
  }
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
