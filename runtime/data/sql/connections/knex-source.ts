import createKnex, { type Knex } from 'knex';
import type { DatabaseConnection, ConnectionSource, DriverSettings } from './driver.js';
import { ConnectionLost } from './database-errors.js';
import type { ServerConnection } from './server-connection.js';

// Each attempt to connect has a limit of its own, so Knex needs none. This is a timer's longest.
const NO_LIMIT_MS = 2 ** 31 - 1;
// With the margin for a stall, this keeps a request within five seconds past `query_timeout`.
const WAIT_LIMIT_MS = 3600;

export interface ServerOptions<Raw> {
  readonly config: Pick<Knex.Config, 'client' | 'version'>;
  readonly settings: DriverSettings;
  /** How long a new connection may take to set its session up. */
  readonly connectTimeoutMs: number;
  /** Opens a connection and logs in. Knex's own way knows of one host, and one attempt at TLS. */
  connect(): Promise<Raw>;
  wrap(raw: Raw): ServerConnection;
  /** Says why connecting failed. */
  explain(error: unknown): Error;
}

interface KnexClient<Raw> {
  acquireConnection(): Promise<Raw>;
  releaseConnection(raw: Raw): Promise<void>;
  acquireRawConnection(): Promise<Raw>;
  destroyRawConnection(raw: Raw): Promise<void> | void;
}

/** Knex's pool, which opens a server's connections and closes those that have long been idle. */
export class KnexSource<Raw> implements ConnectionSource {
  readonly knex: Knex;
  readonly size: number;
  readonly #options: ServerOptions<Raw>;
  readonly #client: KnexClient<Raw>;
  readonly #connections = new Map<Raw, ServerConnection>();
  readonly #acquired = new Map<DatabaseConnection, Raw>();

  constructor(options: ServerOptions<Raw>) {
    this.#options = options;
    this.size = options.settings.poolSize;
    const validate = (raw: Raw): boolean => this.#connections.get(raw)?.usable ?? true;
    this.knex = createKnex({
      ...options.config,
      connection: {},
      acquireConnectionTimeout: NO_LIMIT_MS,
      pool: { min: 0, max: this.size, validate, createTimeoutMillis: NO_LIMIT_MS },
      // Its warnings repeat errors that are thrown anyway, and would print them with a stack.
      log: { warn: () => undefined },
    });
    this.#client = this.knex.client as KnexClient<Raw>;
    this.#client.acquireRawConnection = () => options.connect();
    // Knex would wait for the server's farewell, which a stalled one never sends.
    this.#client.destroyRawConnection = (raw) => {
      (this.#connections.get(raw) ?? options.wrap(raw)).close();
      this.#connections.delete(raw);
    };
  }

  waitLimitMs(): number {
    return WAIT_LIMIT_MS;
  }

  async acquire(): Promise<ServerConnection> {
    try {
      const raw = await this.#client.acquireConnection();
      const connection = this.#connections.get(raw) ?? (await this.#setUp(raw));
      this.#acquired.set(connection, raw);
      return connection;
    } catch (error) {
      throw this.#options.explain(error);
    }
  }

  release(connection: DatabaseConnection): void {
    const raw = this.#acquired.get(connection);
    if (raw === undefined) return;
    this.#acquired.delete(connection);
    if (!connection.usable) this.#connections.get(raw)?.close();
    void this.#client.releaseConnection(raw);
  }

  openCount(): number {
    return [...this.#connections.values()].filter((connection) => connection.usable).length;
  }

  retireAll(): void {
    for (const connection of this.#connections.values()) {
      connection.usable = false;
      if (!this.#acquired.has(connection)) connection.close();
    }
  }

  close(): Promise<void> {
    return this.knex.destroy();
  }

  /** Asks the first connection about the server. If that fails, nothing is left open. */
  async probe<T>(ask: (connection: ServerConnection) => Promise<T>): Promise<T> {
    try {
      const connection = await this.acquire();
      return await this.#promptly(connection, ask(connection)).finally(() =>
        this.release(connection),
      );
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  async #setUp(raw: Raw): Promise<ServerConnection> {
    const connection = this.#options.wrap(raw);
    this.#connections.set(raw, connection);
    try {
      await this.#promptly(connection, connection.setUp());
      return connection;
    } catch (error) {
      connection.close();
      void this.#client.releaseConnection(raw);
      throw error;
    }
  }

  #promptly<T>(connection: ServerConnection, work: Promise<T>): Promise<T> {
    const giveUp = (): void => connection.abort(new ConnectionLost(true));
    const timer = setTimeout(giveUp, this.#options.connectTimeoutMs);
    return work.finally(() => clearTimeout(timer));
  }
}
