import { setTimeout as sleep } from 'node:timers/promises';
import { contextFor, type Scope } from '../actions/scope.js';
import { CodeSourceConnection } from '../data/code/layer.js';
import type { DataLayer, SourceConnection } from '../data/layer.js';
import type { QueryScope } from '../data/query-scope.js';
import { openDatabase, type Database, type DatabaseStats } from '../data/sql/database.js';
import type { TransactionOptions } from '../data/sql/executor.js';
import { SqlSourceConnection } from '../data/sql/layer.js';
import { declaredTables } from '../data/sql/migrate/declared-tables.js';
import { readEntries, storedTables } from '../data/sql/migrate/meta.js';
import { RUNS } from '../data/sql/migrate/own-tables.js';
import type { TableSchema } from '../data/sql/migrate/table-schema.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { Context, Logger } from '../model/code.js';
import type { Model } from '../model/model.js';
import { MAIN_SOURCE, type DatabaseSource, type DataSource } from '../model/source.js';

import { own, type Json } from '../values/json.js';
import { prepareDatabase, type MigrationMode } from './migration.js';

/** How long a database that could not be opened is left alone. */
const RECONNECT_DELAY_MS = 1000;
/** How long `/readyz` waits for a source, so that one that hangs does not hold up the answer. */
const PING_TIMEOUT_MS = 1000;

export interface SourceSettings {
  readonly log: Logger;
  readonly migrationMode: MigrationMode;
  /** If given, no declared URL is used: each source has the database listed here, or an empty one. */
  readonly sourceUrls?: Readonly<Record<string, string>>;
}

/** The state of one source, for `/readyz` and the metrics. */
export interface SourceHealth {
  readonly name: string;
  readonly isUp: boolean;
  /** Absent for a layer in code, and for a database that has not been reached yet. */
  readonly stats?: DatabaseStats;
}

/** Lists the sources other than `main` that hold a resource of the model. */
export function otherSourcesOf({ sources, resources }: Model): DataSource[] {
  const used = new Set(
    [...resources.values()].filter(({ table }) => table !== undefined).map(({ source }) => source),
  );
  return [...sources.values()].filter(({ name }) => name !== MAIN_SOURCE && used.has(name));
}

/**
 * Opens the database of a source. It refuses one that also serves as another source, since the
 * migrations of each would retire the other's tables.
 */
export async function openSourceDatabase(
  model: Model,
  source: DatabaseSource,
  log?: Logger,
): Promise<Database> {
  const { name, url, pool } = source;
  const refuse = (other: string) =>
    new AshlarError({
      code: 'invalid',
      message: `The database of the source ${name} is also that of ${other}.`,
      hint: 'give each source a database of its own',
    });
  const twin = otherSourcesOf(model).find(
    (other) => other.name !== name && other.kind === 'database' && other.url === url,
  );
  if (twin && url !== 'memory') throw refuse(`the source ${twin.name}`);

  const db = await openDatabase({
    url,
    pool,
    directory: model.directory,
    queryTimeout: model.app.limits.query_timeout,
    log,
  }).catch((cause: unknown) => {
    if (!(cause instanceof AshlarError)) throw cause;
    throw new AshlarError(
      cause.errors.map((error) => ({ ...error, message: `The source ${name}: ${error.message}` })),
      { cause },
    );
  });
  try {
    const hasTables = declaredTables(model, name).length > 0;
    if (hasTables && storedTables(await readEntries(db)).some((table) => table.name === RUNS.name))
      throw refuse("an app's main source");
    return db;
  } catch (error) {
    await db.close();
    throw error;
  }
}

/** The sources other than `main` that one model uses. */
export class OpenSources {
  readonly connections = new Map<string, DatabaseConnection | CodeSourceConnection>();

  private constructor() {}

  /**
   * Opens and migrates the model's sources. A reload passes those of the model before, and keeps
   * their databases where the URL is the same. Nothing is served from them until `adopt` is called.
   */
  static async open(
    model: Model,
    settings: SourceSettings,
    earlier?: OpenSources,
  ): Promise<OpenSources> {
    const opened = new OpenSources();
    try {
      for (const source of otherSourcesOf(model)) {
        if (source.kind === 'code') {
          opened.connections.set(source.name, new CodeSourceConnection(source, layerContext));
          continue;
        }
        const { sourceUrls } = settings;
        const connection = new DatabaseConnection(
          model,
          sourceUrls ? { ...source, url: own(sourceUrls, source.name) ?? 'memory' } : source,
          settings,
          earlier?.connections.get(source.name),
        );
        opened.connections.set(source.name, connection);
        await connection.open();
      }
    } catch (error) {
      await opened.close(earlier);
      throw error;
    }
    return opened;
  }

  /** Makes the databases serve this model's tables. */
  adopt(): void {
    for (const connection of this.#databases()) connection.adopt();
  }

  /** Returns the open database of a source. */
  databaseOf(name: string): Database | undefined {
    return this.#databases().find(({ source }) => source.name === name)?.db;
  }

  health(): Promise<SourceHealth[]> {
    return Promise.all(
      [...this.connections].map(async ([name, connection]) =>
        connection instanceof DatabaseConnection
          ? { name, isUp: await connection.isUp(), stats: connection.db?.stats() }
          : { name, isUp: !connection.isFailing },
      ),
    );
  }

  /** Closes the databases, except those that `keeper` uses too. */
  async close(keeper?: OpenSources): Promise<void> {
    await Promise.all(
      this.#databases().map((connection) =>
        connection.close(keeper?.databaseOf(connection.source.name)),
      ),
    );
  }

  #databases(): DatabaseConnection[] {
    return [...this.connections.values()].filter((each) => each instanceof DatabaseConnection);
  }
}

/** Every scope that reaches a data layer is an action's, though the layer's own type says less. */
function layerContext(scope: QueryScope, options: Json): Context {
  return contextFor(scope as Scope, options);
}

/** A database other than `main`. If it cannot be reached at the start, it is tried again when it is needed. */
class DatabaseConnection implements SourceConnection {
  readonly inTransaction = false;
  db: Database | undefined;
  #tables: readonly TableSchema[] = [];
  #ready: SourceConnection | undefined;
  #reconnecting: Promise<void> | undefined;
  #nextAttempt = 0;

  constructor(
    private readonly model: Model,
    readonly source: DatabaseSource,
    private readonly settings: SourceSettings,
    earlier: SourceConnection | undefined,
  ) {
    const isSame =
      earlier instanceof DatabaseConnection &&
      earlier.source.url === source.url &&
      earlier.source.pool === source.pool;
    if (isSame) this.db = earlier.#ready && earlier.db;
  }

  /** Connects and migrates. A database that cannot be reached is only logged, so that the other sources serve. */
  async open(): Promise<void> {
    const { model, source } = this;
    const { log } = this.settings;
    try {
      this.db ??= await openSourceDatabase(model, source, log);
    } catch (err) {
      if (!(err instanceof AshlarError) || err.code !== 'unavailable') throw err;
      this.#nextAttempt = Date.now() + RECONNECT_DELAY_MS;
      return log.error(
        { err, source: source.name },
        `The source ${source.name} cannot be reached, so its resources are unavailable.`,
      );
    }
    // A throwaway database belongs to this process alone, so it needs nobody's permission to migrate.
    const migrationMode = source.url === 'memory' ? 'anywhere' : this.settings.migrationMode;
    this.#tables = (
      await prepareDatabase({ db: this.db, model, source: source.name, migrationMode, log })
    ).tables;
  }

  adopt(): void {
    if (this.db === undefined) return;
    // A source whose tables all exist has no record of migrations to watch.
    if (this.#tables.length > 0) this.db.setKnownTables(this.#tables);
    this.db.setQueryTimeout(this.model.app.limits.query_timeout);
    this.#ready = new SqlSourceConnection(this.db);
  }

  layerFor(scope: QueryScope): DataLayer {
    if (this.#ready) return this.#ready.layerFor(scope);
    const refuse = () => this.#refuse();
    return {
      get reader() {
        return refuse();
      },
      get writer() {
        return refuse();
      },
      locker: undefined,
    };
  }

  transaction<T>(
    work: (tx: SourceConnection) => Promise<T>,
    options?: TransactionOptions,
  ): Promise<T> {
    return (this.#ready ?? this.#refuse()).transaction(work, options);
  }

  afterCommit(effect: () => Promise<void> | void): void {
    (this.#ready ?? this.#refuse()).afterCommit(effect);
  }

  async isUp(): Promise<boolean> {
    const ping = async () => {
      if (this.#ready === undefined) await this.#reconnect();
      await (this.#ready && this.db?.ping());
      return this.#ready !== undefined;
    };
    return Promise.race([ping().catch(() => false), sleep(PING_TIMEOUT_MS, false, { ref: false })]);
  }

  async close(kept: Database | undefined): Promise<void> {
    await this.#reconnecting;
    this.#nextAttempt = Infinity;
    if (this.db !== kept) await this.db?.close();
  }

  #refuse(): never {
    void this.#reconnect();
    throw new AshlarError({
      code: 'unavailable',
      message: `The source ${this.source.name} is not available.`,
    });
  }

  #reconnect(): Promise<void> | undefined {
    if (Date.now() < this.#nextAttempt) return undefined;
    return (this.#reconnecting ??= this.open()
      .then(() => this.adopt())
      .catch((err: unknown) => {
        this.#nextAttempt = Date.now() + RECONNECT_DELAY_MS;
        this.settings.log.error(
          { err, source: this.source.name },
          `The source ${this.source.name} cannot be served.`,
        );
      })
      .finally(() => (this.#reconnecting = undefined)));
  }
}
