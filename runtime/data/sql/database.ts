import type { Logger } from '../../model/code.js';
import { PooledDatabase } from './connections/pooled-database.js';
import { openDriver } from './dialects/open-driver.js';
import type { SchemaSession } from './dialects/schema-dialect.js';
import type { SqlExecutor } from './executor.js';
import type { TableSchema } from './migrate/table-schema.js';

const DEFAULT_POOL = 10;
const DEFAULT_QUERY_TIMEOUT_MS = 10_000;

export interface DatabaseOptions {
  /**
   * The database's URL. The default is `DATABASE_URL` or, without that, a file in the app's folder.
   */
  readonly url?: string;
  readonly directory: string;
  readonly pool?: number;
  /** The time limit of a statement, in milliseconds. */
  readonly queryTimeout?: number;
  /** Where to log the faults that no call reports, and the recovery from them. */
  readonly log?: Logger;
}

export interface DatabaseStats {
  readonly statements: number;
  readonly open: number;
  readonly used: number;
  readonly waiting: number;
}

/** An open SQL database. */
export interface Database extends SqlExecutor {
  /** Where it is, without the password. */
  readonly description: string;
  /** Whether no URL was given. */
  readonly isDefault: boolean;
  /** How many transactions can be open at once. */
  readonly capacity: number;
  /** The path of a database that is a file, and so has one writer for all its processes. */
  readonly file: string | undefined;
  /**
   * Gives a connection outside the pool, for short statements that must not queue behind other work.
   * It is opened on first use. A database with one writer has no such connection, and gives itself.
   */
  reservedConnection(): Promise<SqlExecutor>;
  /** Rejects with `unavailable` unless the database answers, and is not known to refuse writes. */
  ping(): Promise<void>;
  stats(): DatabaseStats;
  /**
   * Calls the listener with the text of each statement before it runs. It returns a function that
   * stops this.
   */
  onStatement(listener: (text: string) => void): () => void;
  /**
   * Says which tables this process serves, as it knows them. From then on a statement is
   * `unavailable` if another process has migrated what it uses to another meaning.
   */
  setKnownTables(known: readonly TableSchema[]): void;
  setQueryTimeout(milliseconds: number): void;
  /** Has every connection replaced once it is free, and with it the statements that it has prepared. */
  retireConnections(): void;
  /** Works under the lock that all migrations share, and free of `query_timeout`. */
  withSchemaLock<T>(work: (session: SchemaSession) => Promise<T>): Promise<T>;
  /** Closes the database, after a short wait for work that is under way. */
  close(): Promise<void>;
}

/**
 * Opens a database. It connects at once, so that a wrong URL is reported at the start and not by
 * the first request.
 */
export async function openDatabase(options: DatabaseOptions): Promise<Database> {
  const settings = {
    poolSize: options.pool ?? DEFAULT_POOL,
    queryTimeout: options.queryTimeout ?? DEFAULT_QUERY_TIMEOUT_MS,
    log: options.log,
  };
  const url = options.url ?? (process.env.DATABASE_URL || undefined);
  const driver = await openDriver(url, options.directory, settings);
  const openReserve = () => openDatabase({ ...options, url, pool: 1 });
  return new PooledDatabase(driver, settings, url === undefined, openReserve);
}
