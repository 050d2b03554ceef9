import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type pg from 'pg';
import type { FailureExtent, DriverSettings } from '../../connections/driver.js';
import { nativeError } from '../../connections/database-errors.js';
import { createStatementCache } from '../../connections/statement-cache.js';
import { ServerConnection } from '../../connections/server-connection.js';
import { ConstraintViolation } from '../../executor.js';
import { standardLiteral } from '../ddl.js';
import { doubleQuoted } from '../names.js';
import { translatePostgresError } from './errors.js';
import { NativeQuery, RoundTrip, type RoundTripListener } from './round-trip.js';
import { MIGRATION_LOCK } from './locking.js';

const BEGIN = 'begin isolation level read committed';
const NONE: readonly string[] = [];
const LOCK_POLL_MS = 50;

/** What all the connections to one database share. */
export interface PostgresSessionSettings {
  readonly pooled: boolean;
  /** The only schema on the `search_path`. It is absent until the first connection has chosen it. */
  schema?: string;
}

/** A connection to PostgreSQL. */
export class PostgresConnection extends ServerConnection {
  readonly #client: pg.Client;
  /**
   * Whether the server is behind a pooler. Each transaction may then get another session, so no
   * session may keep anything.
   */
  readonly #pooled: boolean;
  readonly #session: PostgresSessionSettings;
  readonly #unused: string[] = [];
  readonly #prepared = createStatementCache<string>((name) => this.#unused.push(name));
  /**
   * The start of each prepared statement's name. It is random, because behind a pooler that the URL
   * does not mention, a shared name would run another client's statement.
   */
  readonly #namePrefix = `ashlar_${randomBytes(8).toString('hex')}_`;
  #named = 0;
  /**
   * The command that goes before each statement behind a pooler, in place of the session's
   * settings.
   */
  #preamble: string | undefined;
  /** The commands that go before and after the next statement. */
  #before: string | undefined;
  #after: string | undefined;

  readonly #listener: RoundTripListener = {
    onResult: (outcome) => this.succeed(outcome),
    onError: (error, { text, parse, values }) => {
      const fault = translatePostgresError(error, text, values !== undefined && !parse);
      // It may be the preparing that failed. Closing a statement that does not exist is harmless.
      if (parse || !(fault instanceof ConstraintViolation)) this.#prepared.delete(text);
      this.fail(fault);
    },
  };

  constructor(client: pg.Client, settings: DriverSettings, session: PostgresSessionSettings) {
    super(settings, client.connection.stream as Socket);
    this.#client = client;
    this.#pooled = session.pooled;
    this.#session = session;
    client.on('error', () => this.abort()).on('end', () => this.abort());
  }

  async setUp(): Promise<void> {
    // PgBouncer carries these three settings from session to session.
    const formats = `set time zone 'UTC'; set datestyle = 'ISO'; set standard_conforming_strings = on`;
    const settings = this.#settingsWith(this.#timeout());
    if (this.#pooled) {
      this.#preamble = setAll(settings, 'transaction');
      await this.command(formats);
    } else {
      const isolation = `set default_transaction_isolation = 'read committed'`;
      // The formats are sent first and apart, because they decide how the texts of the other
      // settings are read.
      await this.command(`${formats}; ${isolation}`);
      await this.command(setAll(settings, 'session'));
    }
  }

  begin(lazy = false): Promise<unknown> {
    if (!lazy || this.#pooled) return this.command(BEGIN);
    this.#before = BEGIN;
    return Promise.resolve();
  }

  runAndCommit(text: string, values: readonly unknown[]): Promise<unknown> {
    this.#after = 'commit';
    return this.run(text, values);
  }

  extentOfFailure(): FailureExtent {
    return 'savepoint';
  }

  protected sendPrepared(text: string, values: readonly unknown[]): void {
    let statement = this.#pooled ? '' : this.#prepared.get(text);
    const parse = !statement;
    if (statement === undefined) {
      statement = `${this.#namePrefix}${++this.#named}`;
      this.#prepared.set(text, statement);
    }
    const unused = this.#unused.length === 0 ? NONE : this.#unused.splice(0);
    const [before, after] = [this.#before ?? this.#preamble, this.#after];
    this.#before = this.#after = undefined;
    const request = { text, values, statement, parse, unused, before, after };
    this.#client.query(new RoundTrip(request, this.#listener));
  }

  protected sendNative(text: string, values: readonly unknown[]): void {
    const before = this.#before ?? this.#preamble;
    this.#before = undefined;
    const query = new NativeQuery({ text, values, before }, (error, results) => {
      if (error) return this.fail(nativeError(error, translatePostgresError(error, text, false)));
      const response = before !== undefined && Array.isArray(results) ? results.at(-1) : results;
      this.succeed({ rows: [], affected: 0, native: { response } });
    });
    this.#client.query(query);
  }

  protected sendCommand(command: string): void {
    const text = this.#before === undefined ? command : `${this.#before}; ${command}`;
    this.#before = undefined;
    const request = { text, statement: '', parse: false, unused: NONE };
    this.#client.query(new RoundTrip(request, this.#listener));
  }

  protected disconnect(gracefully: boolean): void {
    const socket = this.#client.connection.stream as Socket;
    if (!gracefully) return void socket.destroy();
    void this.#client.end();
    socket.destroySoon();
  }

  protected async lockSchema(): Promise<void> {
    this.#preamble = undefined;
    const settings = { ...this.#settingsWith(0), lock_timeout: '0' };
    await this.command(`${BEGIN}; ${setAll(settings, 'transaction')}`);
    this.disableStallCheck();
    // The lock is polled. A statement that waited for it would keep a snapshot, for which a
    // concurrent index build would wait in turn.
    const tryLock = `select 1 where pg_try_advisory_xact_lock(${MIGRATION_LOCK})`;
    while ((await this.command(tryLock)).rows.length === 0) await sleep(LOCK_POLL_MS);
  }

  protected unlockSchema(succeeded: boolean): Promise<unknown> {
    return this.command(succeeded ? 'commit' : 'rollback');
  }

  #timeout(): number {
    return Math.min(Math.ceil(this.settings.queryTimeout), 2 ** 31 - 1);
  }

  #settingsWith(timeout: number): Record<string, string> {
    const { schema } = this.#session;
    return {
      statement_timeout: String(timeout),
      extra_float_digits: '1',
      jit: 'off',
      ...(schema !== undefined && { search_path: doubleQuoted(schema) }),
    };
  }
}

/**
 * Writes a statement that applies the settings and gives no row. Outside a transaction, a setting
 * for the transaction lasts one round trip.
 */
function setAll(settings: Record<string, string>, until: 'session' | 'transaction'): string {
  const calls = Object.entries(settings).map(
    ([name, value]) =>
      `set_config('${name}', ${standardLiteral(value)}, ${until === 'transaction'})`,
  );
  return `select where ${calls.join(' || ')} is null`;
}
