import type { Logger } from '../model/code.js';
import { PooledDatabase } from './connections/pooled-database.js';
import { openDriver } from './dialects/open-driver.js';
import type { SchemaSession } from './dialects/schema-dialect.js';
import type { Executor } from './executor.js';
import type { Table } from './migrate/table.js';

const DEFAULT_POOL = 10;
const DEFAULT_QUERY_TIMEOUT_MS = 10_000;

export interface DatabaseOptions {
  /** Without one, `DATABASE_URL`; without that, a file in the app's folder. */
  readonly url?: string;
  readonly directory: string;
  readonly pool?: number;
  /** In milliseconds. */
  readonly queryTimeout?: number;
  /** Hears of faults that no call reports, and of the recovery from them. */
  readonly log?: Logger;
}

export interface DatabaseCounts {
  readonly statements: number;
  readonly open: number;
  readonly used: number;
  readonly waiting: number;
}

export interface Database extends Executor {
  /** Where it is, without the password. */
  readonly description: string;
  /** True if no URL was given. */
  readonly isDefault: boolean;
  /** How many transactions can be open at once. */
  readonly capacity: number;
  /** The path of a database that is a file, and so has one writer for all its processes. */
  readonly file: string | undefined;
  /**
   * Gives a connection outside the pool, for short statements that must not queue behind other work.
   * It is opened on first use. A database with one writer has no such connection, and gives itself.
   */
  reserve(): Promise<Executor>;
  /** Rejects with `unavailable` unless the database answers, and is not known to refuse writes. */
  ping(): Promise<void>;
  counts(): DatabaseCounts;
  /** Hears the text of each statement before it runs. Gives the way to stop. */
  onStatement(listener: (text: string) => void): () => void;
  /**
   * Says which tables this process serves, as it knows them. From then on a statement is
   * `unavailable` if another process has migrated what it uses to another meaning.
   */
  serve(known: readonly Table[]): void;
  setQueryTimeout(milliseconds: number): void;
  /** Works under the lock that all migrations share, and free of `query_timeout`. */
  withSchemaLock<T>(work: (session: SchemaSession) => Promise<T>): Promise<T>;
  /** Waits a little for work that is under way. */
  close(): Promise<void>;
}

/** Connects at once, so that a wrong URL is reported at the start and not by the first request. */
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
