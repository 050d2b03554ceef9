import type { DriverSettings } from '../../connections/driver.js';
import { timedOut } from '../../connections/faults.js';
import { preparedStatements } from '../../connections/prepared.js';
import type { Outcome, Row } from '../../executor.js';
import { loadSqlite, type SqliteConnection, type SqliteStatement } from './binding.js';
import { IN_TIME } from './deadline.js';
import { READ_FENCE, type Fence } from './fence.js';
import { registerFunctions } from './functions.js';

// A look costs as much as a small read, so reads share one. Every write takes its own.
const FENCE_INTERVAL_MS = 10;
const NO_ROWS: readonly Row[] = [];

/** An open database file, with its functions and prepared statements. Throws the driver's errors. */
export class Handle {
  readonly file: SqliteConnection;
  readonly #settings: DriverSettings;
  readonly #prepared = preparedStatements<SqliteStatement>();
  readonly #fence: Fence;
  #startedAt = 0;
  #fenceCheckedAt = -Infinity;

  constructor(path: string, settings: DriverSettings, fence: Fence) {
    this.#fence = fence;
    this.#settings = settings;
    this.file = new (loadSqlite())(path);
    registerFunctions(this.file);
    this.file.function(IN_TIME, {}, () => {
      if (performance.now() - this.#startedAt > this.#settings.queryTimeout) throw timedOut();
      return 1;
    });
  }

  read(text: string, values: readonly unknown[]): Row[] {
    const statement = this.#start(text);
    if (this.#startedAt - this.#fenceCheckedAt > FENCE_INTERVAL_MS) this.checkFence();
    return statement.all(values);
  }

  checkFence(): void {
    this.#fence.check(this.#start(READ_FENCE).all([])[0]?.[0]);
    this.#fenceCheckedAt = this.#startedAt;
  }

  run(text: string, values: readonly unknown[]): Outcome {
    const statement = this.#start(text);
    if (!statement.reader) {
      const { changes, lastInsertRowid } = statement.run(values);
      return { rows: NO_ROWS, affected: changes, insertId: String(lastInsertRowid) };
    }
    const rows = statement.all(values);
    return { rows, affected: rows.length };
  }

  #start(text: string): SqliteStatement {
    let statement = this.#prepared.get(text);
    if (statement === undefined) {
      statement = this.file.prepare(text);
      if (statement.reader) statement.raw();
      else statement.safeIntegers();
      this.#prepared.set(text, statement);
    }
    this.#startedAt = performance.now();
    return statement;
  }
}
