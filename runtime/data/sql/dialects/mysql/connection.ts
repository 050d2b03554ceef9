import type { Socket } from 'node:net';
import type mysql from 'mysql2';
import type { FailureExtent, DriverSettings } from '../../connections/driver.js';
import { nativeError, tooLarge, unavailable } from '../../connections/database-errors.js';
import { ServerConnection } from '../../connections/server-connection.js';
import type { SqlRow } from '../../executor.js';
import { TOO_MANY_STATEMENTS, translateMysqlError } from './errors.js';
import { assertSupported, describeServer, type MysqlServerInfo } from './server.js';
import { MysqlStatementCache, statementCapacity } from './statement-cache.js';

const SQL_MODE =
  'STRICT_ALL_TABLES,NO_ZERO_DATE,NO_ZERO_IN_DATE,NO_ENGINE_SUBSTITUTION,NO_AUTO_VALUE_ON_ZERO';
// The name of the migration lock. It has a hash of the database, because a named lock belongs to
// the whole server and its name has at most 64 characters.
const MIGRATION_LOCK = `concat('ashlar:', left(sha2(database(), 256), 48))`;
const YEAR_IN_SECONDS = 31_536_000;
// The pauses before each new attempt to prepare a statement. The server does not confirm that it
// has closed others, so later attempts wait longer.
const PREPARE_DELAYS_MS = [0, 20, 100, 400];
const NO_ROWS: readonly SqlRow[] = [];

/** A connection to MySQL or MariaDB. */
export class MysqlConnection extends ServerConnection {
  readonly #client: mysql.Connection;
  readonly #statements = new MysqlStatementCache((text) => this.#client.unprepare(text));
  /** The statement caches of all open connections to this database, this one's included. */
  readonly #allStatements: Set<MysqlStatementCache>;
  /** The prepared statement that is under way, kept in case it has to be sent again. */
  #running?: { readonly text: string; readonly values: readonly unknown[]; retries: number };
  #server?: MysqlServerInfo;
  #rolledBack = false;

  constructor(
    client: mysql.Connection,
    settings: DriverSettings,
    allStatements: Set<MysqlStatementCache>,
  ) {
    super(settings, socketOf(client));
    this.#client = client;
    this.#allStatements = allStatements.add(this.#statements);
    client.on('error', () => this.abort()).on('end', () => this.abort());
  }

  async setUp(): Promise<void> {
    const server = (this.#server = await describeServer(this));
    assertSupported(server);
    this.#statements.capacity = statementCapacity(server.maxPrepared, this.settings.poolSize);
    await this.command(
      `set names utf8mb4 collate ${server.collation}, time_zone = '+00:00', sql_mode = '${SQL_MODE}',
       autocommit = 1, foreign_key_checks = 1, group_concat_max_len = ${2 ** 30},
       max_sort_length = 8192, ${this.#timeouts(this.settings.queryTimeout)}`,
    );
    await this.command('set session transaction isolation level read committed');
  }

  begin(): Promise<unknown> {
    return this.command('begin');
  }

  extentOfFailure(): FailureExtent {
    return this.#rolledBack ? 'transaction' : 'statement';
  }

  protected sendPrepared(text: string, values: readonly unknown[]): void {
    // The server would hang up, which looks like an outage.
    if (exceeds(values, this.#server?.maxPacket ?? Infinity)) throw tooLarge('max_allowed_packet');
    this.#statements.use(text);
    this.#running = { text, values, retries: 0 };
    this.#client.execute(text, values as mysql.ExecuteValues, this.#onResult);
  }

  protected sendNative(sql: string, values: readonly unknown[]): void {
    this.#client.query(
      { sql, values: values as mysql.QueryValues, rowsAsArray: false },
      (error, rows, fields) => {
        if (error) return this.fail(nativeError(error, this.#noteFailure(error)));
        this.succeed({ rows: NO_ROWS, affected: 0, native: { response: [rows, fields] } });
      },
    );
  }

  protected sendCommand(text: string): void {
    this.#client.query(text, this.#onResult);
  }

  protected disconnect(gracefully: boolean): void {
    this.#allStatements.delete(this.#statements);
    const stream = socketOf(this.#client);
    if (!gracefully) return void stream.destroy();
    this.#client.end(() => undefined);
    stream.destroySoon();
  }

  protected async lockSchema(): Promise<void> {
    await this.command(`set ${this.#timeouts(0)}`);
    this.disableStallCheck();
    const { rows } = await this.command(`select get_lock(${MIGRATION_LOCK}, ${YEAR_IN_SECONDS})`);
    if (Number(rows[0]?.[0]) !== 1) throw unavailable('The lock for migrations was not granted.');
  }

  protected unlockSchema(): Promise<unknown> {
    return this.command(`do release_lock(${MIGRATION_LOCK})`);
  }

  readonly #onResult = (error: mysql.QueryError | null, result: unknown): void => {
    if (error?.errno === TOO_MANY_STATEMENTS && this.#freeStatementsAndRetry()) return;
    this.#running = undefined;
    if (error) return this.fail(this.#noteFailure(error));
    if (Array.isArray(result))
      return this.succeed({ rows: result as SqlRow[], affected: result.length });
    const { affectedRows, insertId } = result as mysql.ResultSetHeader;
    const insertStep = this.#server?.counterStep;
    this.succeed({ rows: NO_ROWS, affected: affectedRows, insertId: String(insertId), insertStep });
  };

  /** Records what a failure means for this connection, and translates it. */
  #noteFailure(error: mysql.QueryError): Error {
    this.#rolledBack = error.errno === 1205 && this.#server?.rollsBackOnTimeout === true;
    if (error.errno === 1153) this.usable = false;
    return translateMysqlError(error);
  }

  /**
   * Closes prepared statements and sends the current one again, which is safe because it has not
   * run. Returns false once it has tried often enough.
   */
  #freeStatementsAndRetry(): boolean {
    const running = this.#running;
    const delay = running && PREPARE_DELAYS_MS[running.retries++];
    if (running === undefined || delay === undefined) return false;
    for (const statements of this.#allStatements) statements.shrink();
    const { text, values } = running;
    setTimeout(
      () => this.#client.execute(text, values as mysql.ExecuteValues, this.#onResult),
      delay,
    );
    return true;
  }

  /**
   * Writes the session's timeouts, where 0 means none. MySQL limits only reads, so there a write is
   * bound by its waits for locks.
   */
  #timeouts(milliseconds: number): string {
    const seconds = Math.min(Math.ceil(milliseconds / 1000) || Infinity, YEAR_IN_SECONDS);
    const statement = this.#server?.mariadb
      ? `max_statement_time = ${milliseconds / 1000}`
      : `max_execution_time = ${Math.ceil(milliseconds)}`;
    return `${statement}, innodb_lock_wait_timeout = ${seconds}, lock_wait_timeout = ${seconds}`;
  }
}

/** `mysql2` does not document this property, so its minor version is pinned: see drivers.test.js. */
function socketOf(client: mysql.Connection): Socket {
  return (client as unknown as { stream: Socket }).stream;
}

function exceeds(values: readonly unknown[], maxBytes: number): boolean {
  let length = 0;
  const isSized = (value: unknown) => typeof value === 'string' || Buffer.isBuffer(value);
  for (const value of values) if (isSized(value)) length += value.length;
  if (length * 3 < maxBytes) return false;
  const texts = values.filter(isSized);
  return texts.reduce((bytes, text) => bytes + Buffer.byteLength(text), 0) >= maxBytes;
}
