import type { Json } from '../../values/json.js';
import type { Dialect } from './dialects/dialect.js';
import type { SqlExecutor } from './executor.js';
import { IDEMPOTENCY_KEYS } from './migrate/own-tables.js';
import { compileStatement, type BoundStatement } from './statement.js';

/** What is remembered of a write that came with an `Idempotency-Key`. */
export interface StoredIdempotencyKey {
  /** A hash of the key, together with the caller and the route that it belongs to. */
  readonly hash: string;
  readonly inputHash: string;
  /** What a repeat needs for its answer, such as the record's key. */
  readonly outcome: Json;
  /** In milliseconds. */
  readonly createdAt: number;
}

const TABLE = IDEMPOTENCY_KEYS.name;
const PRUNED_AT_ONCE = 1000;

type Fields<Name extends keyof StoredIdempotencyKey> = Pick<StoredIdempotencyKey, Name>;

const tables = new WeakMap<Dialect, IdempotencyKeyTable>();

/** The statements on the table of idempotency keys, built once for each dialect. */
export class IdempotencyKeyTable {
  readonly #insert: BoundStatement<Fields<'hash' | 'inputHash' | 'createdAt'>>;
  readonly #setOutcome: BoundStatement<Fields<'hash' | 'outcome'>>;
  readonly #find: BoundStatement<string>;
  readonly #remove: BoundStatement<Fields<'hash' | 'createdAt'>>;
  readonly #oldest: BoundStatement<number>;
  readonly #removeUpTo: BoundStatement<number>;

  static of({ dialect }: SqlExecutor): IdempotencyKeyTable {
    let table = tables.get(dialect);
    if (table === undefined) tables.set(dialect, (table = new IdempotencyKeyTable(dialect)));
    return table;
  }

  private constructor(dialect: Dialect) {
    this.#insert = compileStatement(dialect, (knex, param) =>
      knex(TABLE).insert({
        hash: param((key) => key.hash),
        input_hash: param((key) => key.inputHash),
        outcome: 'null',
        created_at: param((key) => key.createdAt),
      }),
    );
    this.#setOutcome = compileStatement(dialect, (knex, param) =>
      knex(TABLE)
        .update({ outcome: param((key) => JSON.stringify(key.outcome)) })
        .where({ hash: param((key) => key.hash) }),
    );
    this.#find = compileStatement(dialect, (knex, param) =>
      knex(TABLE)
        .select('input_hash', 'outcome', 'created_at')
        .where({ hash: param((hash) => hash) }),
    );
    this.#remove = compileStatement(dialect, (knex, param) =>
      knex(TABLE)
        .delete()
        .where({ hash: param((key) => key.hash), created_at: param((key) => key.createdAt) }),
    );
    this.#oldest = compileStatement(dialect, (knex, param) =>
      knex(TABLE)
        .select('created_at')
        .where(
          'created_at',
          '<',
          param((time) => time),
        )
        .orderBy('created_at')
        .limit(PRUNED_AT_ONCE, { skipBinding: true }),
    );
    this.#removeUpTo = compileStatement(dialect, (knex, param) =>
      knex(TABLE)
        .delete()
        .where(
          'created_at',
          '<=',
          param((time) => time),
        ),
    );
  }

  /**
   * Stores a key with no outcome yet. It throws a `ConstraintViolation` if the key is taken, after
   * waiting for a transaction that is still storing it.
   */
  async insert(tx: SqlExecutor, key: Fields<'hash' | 'inputHash' | 'createdAt'>): Promise<void> {
    await tx.execute(this.#insert, this.#insert.values(key));
  }

  async setOutcome(tx: SqlExecutor, key: Fields<'hash' | 'outcome'>): Promise<void> {
    await tx.execute(this.#setOutcome, this.#setOutcome.values(key));
  }

  async find(db: SqlExecutor, hash: string): Promise<StoredIdempotencyKey | undefined> {
    const [row] = await db.query(this.#find, this.#find.values(hash));
    if (row === undefined) return undefined;
    const [inputHash, outcome, createdAt] = row;
    return {
      hash,
      inputHash: String(inputHash),
      outcome: JSON.parse(String(outcome)) as Json,
      createdAt: Number(createdAt),
    };
  }

  /** Deletes that use of the key, and not a later one that has replaced it. */
  async remove(db: SqlExecutor, key: Fields<'hash' | 'createdAt'>): Promise<void> {
    await db.execute(this.#remove, this.#remove.values(key));
  }

  /** Deletes a batch of the keys that were stored before that time, so that it never takes long. */
  async prune(db: SqlExecutor, before: number): Promise<void> {
    const last = (await db.query(this.#oldest, this.#oldest.values(before))).at(-1);
    if (last !== undefined) {
      await db.execute(this.#removeUpTo, this.#removeUpTo.values(Number(last[0])));
    }
  }
}
