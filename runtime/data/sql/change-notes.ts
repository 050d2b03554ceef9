import { randomUUID } from 'node:crypto';
import type { Dialect } from './dialects/dialect.js';
import { ConstraintViolation, type SqlExecutor } from './executor.js';
import { CHANGE_NOTES } from './migrate/own-tables.js';
import { compileStatement, type BoundStatement } from './statement.js';

const TABLE = CHANGE_NOTES.name;
/** One entry of the log takes the place of at most this many pending rows. */
const ROWS_PER_ENTRY = 100;
/** The log keeps this many entries. A reader that is further behind must assume that all changed. */
const ENTRIES_KEPT = 1000;

interface StoredNotes {
  readonly id: string;
  readonly seq: number | null;
  readonly notes: string;
}

const tables = new WeakMap<Dialect, ChangeNoteTable>();

/**
 * The table through which processes tell each other what they have written.
 *
 * A transaction adds a pending row, which has no `seq`. A counter would not do, because transactions
 * commit in another order than they take numbers, and a reader would skip the late ones. So any
 * process later moves the committed pending rows into the log, as the entry after the last one.
 * The log therefore has no gaps, and writers never wait for each other.
 */
export class ChangeNoteTable {
  readonly #insert: BoundStatement<StoredNotes>;
  readonly #pending: BoundStatement<void>;
  readonly #last: BoundStatement<void>;
  readonly #after: BoundStatement<number>;
  readonly #remove: BoundStatement<readonly string[]>;
  readonly #prune: BoundStatement<number>;

  static of({ dialect }: SqlExecutor): ChangeNoteTable {
    let table = tables.get(dialect);
    if (table === undefined) tables.set(dialect, (table = new ChangeNoteTable(dialect)));
    return table;
  }

  private constructor(dialect: Dialect) {
    this.#insert = compileStatement(dialect, (knex, param) =>
      knex(TABLE).insert({
        id: param((row) => row.id),
        seq: param((row) => row.seq),
        notes: param((row) => row.notes),
      }),
    );
    this.#pending = compileStatement(dialect, (knex) =>
      knex(TABLE)
        .select('id', 'notes')
        .whereNull('seq')
        .limit(ROWS_PER_ENTRY, { skipBinding: true }),
    );
    this.#last = compileStatement(dialect, (knex) => knex(TABLE).max('seq'));
    this.#after = compileStatement(dialect, (knex, param) =>
      knex(TABLE)
        .select('seq', 'notes')
        .where(
          'seq',
          '>',
          param((seq) => seq),
        )
        .orderBy('seq'),
    );
    // The list has a fixed length, so that one prepared statement serves every entry.
    this.#remove = compileStatement(dialect, (knex, param) => {
      const idAt = (_: unknown, index: number) => param((ids) => ids[index] ?? ids[0]);
      return knex(TABLE)
        .delete()
        .whereIn('id', Array.from({ length: ROWS_PER_ENTRY }, idAt));
    });
    this.#prune = compileStatement(dialect, (knex, param) =>
      knex(TABLE)
        .delete()
        .where(
          'seq',
          '<=',
          param((seq) => seq),
        ),
    );
  }

  async addPending(db: SqlExecutor, notes: string): Promise<void> {
    await db.execute(this.#insert, this.#insert.values({ id: randomUUID(), seq: null, notes }));
  }

  /** Returns the number of the log's last entry, or 0 if it has none. */
  async lastSeq(db: SqlExecutor): Promise<number> {
    const [row] = await db.query(this.#last, []);
    return Number(row?.[0] ?? 0);
  }

  async entriesAfter(db: SqlExecutor, seq: number): Promise<{ seq: number; notes: string }[]> {
    const rows = await db.query(this.#after, this.#after.values(seq));
    return rows.map(([number, notes]) => ({ seq: Number(number), notes: String(notes) }));
  }

  /** Moves some pending rows into the log as one entry. Returns whether any may be left. */
  async logPending(db: SqlExecutor, merge: (notes: string[]) => string): Promise<boolean> {
    const rows = await db.query(this.#pending, []);
    if (rows.length === 0) return false;
    const ids = rows.map(([id]) => String(id));
    const notes = merge(rows.map(([, text]) => String(text)));
    const seq = (await this.lastSeq(db)) + 1;
    try {
      await db.transaction(async (tx) => {
        await tx.execute(this.#insert, this.#insert.values({ id: randomUUID(), seq, notes }));
        await tx.execute(this.#remove, this.#remove.values(ids));
        if (seq % 100 === 0) await tx.execute(this.#prune, this.#prune.values(seq - ENTRIES_KEPT));
      });
    } catch (error) {
      // Another process has taken the number, perhaps for other rows.
      if (error instanceof ConstraintViolation) return true;
      throw error;
    }
    return rows.length === ROWS_PER_ENTRY;
  }
}
