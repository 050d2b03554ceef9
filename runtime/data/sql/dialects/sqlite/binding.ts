import { createRequire } from 'node:module';
import { codeOf, unavailable } from '../../connections/database-errors.js';
import { loadNodeSqlite } from './node-sqlite.js';

/** The part of `better-sqlite3`'s statement that Ashlar uses. */
export interface SqliteStatement {
  /** True if it gives rows. */
  readonly reader: boolean;
  /** True if it cannot change the database. */
  readonly readonly: boolean;
  columns(): readonly { readonly name: string }[];
  /** Makes it give each row as an array. */
  raw(): this;
  /** Makes `run` give the key as a bigint. */
  safeIntegers(): this;
  all(values: readonly unknown[]): unknown[][];
  run(values: readonly unknown[]): { changes: number; lastInsertRowid: number | bigint };
}

export interface SqliteFunctionOptions {
  readonly deterministic?: boolean;
  readonly safeIntegers?: boolean;
  readonly varargs?: boolean;
}

/** The part of `better-sqlite3`'s connection that Ashlar uses. */
export interface SqliteConnection {
  readonly inTransaction: boolean;
  prepare(text: string): SqliteStatement;
  exec(text: string): unknown;
  function(
    name: string,
    options: SqliteFunctionOptions,
    run: (...args: unknown[]) => unknown,
  ): unknown;
  close(): unknown;
}

export type SqliteBinding = new (path: string) => SqliteConnection;

let loaded: SqliteBinding | undefined;

/**
 * Gives `better-sqlite3` if its binary is installed, and otherwise Node's own `node:sqlite`.
 * That binary comes from an install script, which npm 12 does not run, and Node 20 has no SQLite.
 */
export function loadSqlite(): SqliteBinding {
  try {
    return (loaded ??= loadBetterSqlite());
  } catch (error) {
    loaded = loadNodeSqlite();
    if (loaded === undefined) throw noBinding(error);
    return loaded;
  }
}

function loadBetterSqlite(): SqliteBinding {
  const Binding = createRequire(import.meta.url)('better-sqlite3') as SqliteBinding;
  // The package looks for its binary only when it opens a database.
  new Binding(':memory:').close();
  return Binding;
}

function noBinding(cause: unknown): Error {
  const isAbsent = codeOf(cause) === 'MODULE_NOT_FOUND';
  const state = isAbsent ? 'is not installed' : 'has no binary for it';
  const command = isAbsent ? 'npm install --include=optional' : 'npm rebuild better-sqlite3';
  return unavailable(
    `SQLite cannot be loaded: Node ${process.versions.node} has none that Ashlar can use, and the package better-sqlite3 ${state}.`,
    `use Node 24 or later, or run "${command} --ignore-scripts=false", which may need Python and a C++ compiler`,
  );
}
