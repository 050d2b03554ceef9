import type { Executor } from '../../data/executor.js';
import { JOURNAL, RUNS } from '../../data/migrate/own-tables.js';
import type { Changes, Entry, Removal, UndoRange } from './entry.js';
import { OwnTable } from './sql.js';
import { LeaseLost, type Lease } from './store.js';

const ROWS_PER_INSERT = 32;
const CHARACTERS_PER_INSERT = 1_000_000;
const UNDOS_PER_PAGE = 100;

const READ = ['seq', 'kind', 'path', 'state', 'value'];
const WITHOUT_VALUE = READ.slice(0, -1);

/** The journal's table. */
export class SqlJournal {
  readonly #table: OwnTable;

  constructor(private readonly db: Executor) {
    this.#table = new OwnTable(db.dialect, JOURNAL, ['path']);
  }

  /**
   * The first entry is selected from the run's row, under its lock and only if the lease holds. So a
   * worker that takes the run over either sees the whole commit, or keeps it from happening.
   */
  async writeFenced(db: Executor, { runId, token }: Lease, first: Entry): Promise<void> {
    const table = this.#table;
    const { dialect } = db;
    const statement = table.statement('fenced', () => {
      const from = `${dialect.quote(RUNS.name)} r where r.id = ? and r.lease = ?`;
      const select = `select ${table.marks} from ${from} ${dialect.lockClause('r')}`;
      return `insert into ${table.name} (${table.list()}) ${select}`;
    });
    const { affected } = await db.execute(statement, [...this.#row(runId, first), runId, token]);
    if (affected === 0) throw new LeaseLost();
  }

  async write(tx: Executor, runId: string, { entries, removals }: Changes): Promise<void> {
    for (const removal of removals) await this.#remove(tx, runId, removal);
    const table = this.#table;
    for (const rows of inBatches(entries)) {
      const statement = table.statement(`insert ${rows.length}`, () => {
        const values = rows.map(() => `(${table.marks})`).join(', ');
        return `insert into ${table.name} (${table.list()}) values ${values}`;
      });
      await tx.execute(
        statement,
        rows.flatMap((entry) => this.#row(runId, entry)),
      );
    }
  }

  async erase(tx: Executor, runId: string): Promise<void> {
    await this.#delete(tx, '', [runId]);
  }

  async replay(runId: string): Promise<{ entries: Entry[]; lastSeq: number }> {
    const entries = await this.#select(READ, `and seq > 0 and kind <> 'undo' order by seq`, [
      runId,
    ]);
    const [last] = await this.#select(['seq'], 'order by seq desc limit 1', [runId]);
    return { entries, lastSeq: Math.max(0, last?.seq ?? 0) };
  }

  listedSteps(runId: string): Promise<Entry[]> {
    const listed = `and kind = 'step' and path not like '%[%' and path not like '%:%' order by seq`;
    return this.#select(WITHOUT_VALUE, listed, [runId]);
  }

  signals(runId: string): Promise<Entry[]> {
    return this.#select(READ, 'and seq < 0 order by seq desc', [runId]);
  }

  undos(runId: string, { prefix, after, before }: UndoRange): Promise<Entry[]> {
    const within = `and seq > ? and seq < ? and kind = 'undo' and substr(path, 1, ?) = ?`;
    const values = [runId, ...this.#numbers(after, before, prefix.length), prefix];
    return this.#select(READ, `${within} order by seq desc limit ${UNDOS_PER_PAGE}`, values);
  }

  #remove(tx: Executor, runId: string, removal: Removal): Promise<unknown> {
    if ('seq' in removal)
      return this.#delete(tx, 'and seq = ?', [runId, ...this.#numbers(removal.seq)]);
    const { prefix, from, to } = removal;
    const within = `and seq >= ? and seq <= ? and kind <> 'undo' and substr(path, 1, ?) = ?`;
    return this.#delete(tx, within, [runId, ...this.#numbers(from, to, prefix.length), prefix]);
  }

  #delete(tx: Executor, rest: string, values: readonly unknown[]): Promise<unknown> {
    const build = () => `delete from ${this.#table.name} where run_id = ? ${rest}`;
    return tx.execute(this.#table.statement(`delete ${rest}`, build), values);
  }

  async #select(columns: string[], rest: string, values: readonly unknown[]): Promise<Entry[]> {
    const table = this.#table;
    const build = () => `select ${table.list(columns)} from ${table.name} where run_id = ? ${rest}`;
    const rows = await this.db.query(table.statement(`select ${rest}`, build), values);
    return rows.map((row) => table.decode(row, columns) as Entry);
  }

  #numbers(...numbers: number[]): unknown[] {
    return numbers.map((each) => this.#table.encode('seq', each));
  }

  #row(runId: string, { seq, kind, path, state, value, text }: Entry): unknown[] {
    const stored = [JSON.stringify(state), text ?? JSON.stringify(value)];
    return [runId, this.#table.encode('seq', seq), kind, path, ...stored];
  }
}

function* inBatches(entries: readonly Entry[]): Generator<Entry[]> {
  let batch: Entry[] = [];
  let size = 0;
  for (const entry of entries) {
    const length = entry.text?.length ?? 0;
    if (batch.length === ROWS_PER_INSERT || (size > 0 && size + length > CHARACTERS_PER_INSERT)) {
      yield batch;
      [batch, size] = [[], 0];
    }
    batch.push(entry);
    size += length;
  }
  if (batch.length > 0) yield batch;
}
