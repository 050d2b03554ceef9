import { codeOf } from '../../connections/database-errors.js';
import type {
  SqliteBinding,
  SqliteConnection,
  SqliteFunctionOptions,
  SqliteStatement,
} from './binding.js';

// The types of Node 20, against which Ashlar is compiled, do not describe `node:sqlite`.
interface StatementSync {
  columns(): { name: string }[];
  setReturnArrays(enabled: boolean): void;
  setReadBigInts(enabled: boolean): void;
  all(...values: unknown[]): unknown[][];
  run(...values: unknown[]): { changes: number | bigint; lastInsertRowid: number | bigint };
}

interface DatabaseSync {
  readonly isOpen: boolean;
  readonly isTransaction: boolean;
  prepare(text: string): StatementSync;
  exec(text: string): void;
  function(name: string, options: object, run: (...args: unknown[]) => unknown): void;
  close(): void;
}

interface NodeSqlite {
  readonly DatabaseSync: new (path: string) => DatabaseSync;
  readonly StatementSync: { readonly prototype: Partial<StatementSync> };
}

/** The settings that `better-sqlite3` starts with. */
const DEFAULTS = 'pragma busy_timeout = 5000; pragma cache_size = -16000';
const READS_ONLY = /^\s*(select|savepoint|release|rollback)\b/i;

/** SQLite's result codes, of which Node gives only the number. An extended one has a second byte. */
const RESULT_CODES: Readonly<Record<number, string>> = {
  5: 'BUSY',
  6: 'LOCKED',
  7: 'NOMEM',
  8: 'READONLY',
  10: 'IOERR',
  11: 'CORRUPT',
  13: 'FULL',
  14: 'CANTOPEN',
  15: 'PROTOCOL',
  18: 'TOOBIG',
  19: 'CONSTRAINT',
  20: 'MISMATCH',
  26: 'NOTADB',
  275: 'CONSTRAINT_CHECK',
  1299: 'CONSTRAINT_NOTNULL',
  1555: 'CONSTRAINT_PRIMARYKEY',
  1811: 'CONSTRAINT_TRIGGER',
  2067: 'CONSTRAINT_UNIQUE',
  2579: 'CONSTRAINT_ROWID',
  3091: 'CONSTRAINT_DATATYPE',
};

/** Gives `node:sqlite` with the interface and the errors of `better-sqlite3`, if this Node has it. */
export function loadNodeSqlite(): SqliteBinding | undefined {
  const sqlite = withoutWarning(
    () => process.getBuiltinModule('node:sqlite') as NodeSqlite | undefined,
  );
  // This is the newest of the methods that are needed: it came with Node 22.16 and 24.0.
  if (sqlite?.StatementSync.prototype.setReturnArrays === undefined) return undefined;
  const { DatabaseSync } = sqlite;
  return class extends NodeConnection {
    constructor(path: string) {
      super(withCodes(() => new DatabaseSync(path)));
    }
  };
}

/** Some versions of Node warn that the module is experimental, in a line that is no JSON. */
function withoutWarning<T>(load: () => T): T {
  const original = Object.getOwnPropertyDescriptors(process).emitWarning;
  process.emitWarning = () => undefined;
  try {
    return load();
  } finally {
    Object.defineProperty(process, 'emitWarning', original);
  }
}

class NodeConnection implements SqliteConnection {
  readonly #database: DatabaseSync;

  constructor(database: DatabaseSync) {
    this.#database = database;
    this.exec(DEFAULTS);
  }

  get inTransaction(): boolean {
    return this.#database.isOpen && this.#database.isTransaction;
  }

  prepare(text: string): SqliteStatement {
    return withCodes(() => new NodeStatement(this.#database.prepare(text), text));
  }

  exec(text: string): this {
    withCodes(() => this.#database.exec(text));
    return this;
  }

  function(
    name: string,
    { safeIntegers = false, ...options }: SqliteFunctionOptions,
    run: (...args: unknown[]) => unknown,
  ): void {
    this.#database.function(name, { ...options, useBigIntArguments: safeIntegers }, run);
  }

  close(): void {
    if (this.#database.isOpen) this.#database.close();
  }
}

class NodeStatement implements SqliteStatement {
  readonly reader: boolean;
  readonly readonly: boolean;
  readonly #statement: StatementSync;

  constructor(statement: StatementSync, text: string) {
    this.#statement = statement;
    this.reader = statement.columns().length > 0;
    this.readonly = READS_ONLY.test(text);
  }

  columns(): { name: string }[] {
    return this.#statement.columns();
  }

  raw(): this {
    this.#statement.setReturnArrays(true);
    return this;
  }

  safeIntegers(): this {
    this.#statement.setReadBigInts(true);
    return this;
  }

  /**
   * Node throws on an integer that a double cannot hold, where `better-sqlite3` rounds it. A read is
   * then repeated with bigints. A write cannot be repeated, so it takes bigints from the start.
   */
  all(values: readonly unknown[] = []): unknown[][] {
    if (!this.readonly) return this.#allRounded(values);
    try {
      return this.#statement.all(...values);
    } catch (error) {
      if (codeOf(error) === 'ERR_OUT_OF_RANGE') return this.#allRounded(values);
      throw withCode(error);
    }
  }

  run(values: readonly unknown[] = []): ReturnType<SqliteStatement['run']> {
    const { changes, lastInsertRowid } = withCodes(() => this.#statement.run(...values));
    return { changes: Number(changes), lastInsertRowid };
  }

  #allRounded(values: readonly unknown[]): unknown[][] {
    this.#statement.setReadBigInts(true);
    try {
      const rows = withCodes(() => this.#statement.all(...values));
      for (const row of rows) roundBigints(row);
      return rows;
    } finally {
      this.#statement.setReadBigInts(false);
    }
  }
}

function roundBigints(row: unknown[]): void {
  for (let index = 0; index < row.length; index++) {
    if (typeof row[index] === 'bigint') row[index] = Number(row[index]);
  }
}

function withCodes<T>(call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw withCode(error);
  }
}

/** Turns an error of Node's into the one that `better-sqlite3` would have thrown. */
function withCode(error: unknown): unknown {
  if (codeOf(error) === 'ERR_INVALID_STATE')
    return new Error('The database connection is not open');
  if (!(error instanceof Error && 'errcode' in error)) return error;
  const number = Number(error.errcode);
  const name = RESULT_CODES[number] ?? RESULT_CODES[number & 0xff] ?? 'ERROR';
  return Object.assign(error, { code: `SQLITE_${name}` });
}
