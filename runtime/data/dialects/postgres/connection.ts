import type { Socket } from 'node:net';
import type pg from 'pg';
import type { Damage, DriverSettings } from '../../connections/driver.js';
import { preparedStatements } from '../../connections/prepared.js';
import { ServerConnection } from '../../connections/server-connection.js';
import { ConstraintViolation } from '../../executor.js';
import { translate } from './errors.js';
import { Exchange, type Listener } from './exchange.js';

const BEGIN = 'begin isolation level read committed';
const NONE: readonly string[] = [];
// The letters of "ashlar". An advisory lock belongs to one database.
const MIGRATION_LOCK = 0x61_73_68_6c_61_72;

export class PostgresConnection extends ServerConnection {
  readonly #client: pg.Client;
  /** Behind a pooler each transaction may get another session, so none may keep anything. */
  readonly #pooled: boolean;
  readonly #unused: string[] = [];
  readonly #prepared = preparedStatements<string>((name) => this.#unused.push(name));
  #named = 0;
  /** The commands that go before and after the next statement. */
  #before: string | undefined;
  #after: string | undefined;

  readonly #listener: Listener = {
    answered: (outcome) => this.succeed(outcome),
    refused: (error, { text, parse, values }) => {
      const fault = translate(error, text, values !== undefined && !parse);
      // It may be the preparing that failed. Closing a statement that does not exist is harmless.
      if (parse || !(fault instanceof ConstraintViolation)) this.#prepared.delete(text);
      this.fail(fault);
    },
  };

  constructor(client: pg.Client, settings: DriverSettings, pooled: boolean) {
    super(settings);
    this.#client = client;
    this.#pooled = pooled;
    client.on('error', () => this.abandon()).on('end', () => this.abandon());
  }

  async setUp(): Promise<void> {
    // PgBouncer carries these three from session to session.
    const formats = `set time zone 'UTC'; set datestyle = 'ISO'; set standard_conforming_strings = on`;
    const rest = `set statement_timeout = ${this.#timeout()}; set extra_float_digits = 1; set jit = off;
      set default_transaction_isolation = 'read committed'`;
    await this.command(this.#pooled ? formats : `${formats}; ${rest}`);
  }

  begin(lazy = false): Promise<unknown> {
    if (this.#pooled)
      return this.command(`${BEGIN}; set local statement_timeout = ${this.#timeout()}`);
    if (!lazy) return this.command(BEGIN);
    this.#before = BEGIN;
    return Promise.resolve();
  }

  runAndCommit(text: string, values: readonly unknown[]): Promise<unknown> {
    this.#after = 'commit';
    return this.run(text, values);
  }

  damageOfFailure(): Damage {
    return 'savepoint';
  }

  protected sendPrepared(text: string, values: readonly unknown[]): void {
    let statement = this.#pooled ? '' : this.#prepared.get(text);
    const parse = !statement;
    if (statement === undefined) this.#prepared.set(text, (statement = `s${++this.#named}`));
    const unused = this.#unused.length === 0 ? NONE : this.#unused.splice(0);
    const [before, after] = [this.#before, this.#after];
    this.#before = this.#after = undefined;
    const request = { text, values, statement, parse, unused, before, after };
    this.#client.query(new Exchange(request, this.#listener));
  }

  protected sendCommand(command: string): void {
    const text = this.#before === undefined ? command : `${this.#before}; ${command}`;
    this.#before = undefined;
    const request = { text, statement: '', parse: false, unused: NONE };
    this.#client.query(new Exchange(request, this.#listener));
  }

  protected disconnect(politely: boolean): void {
    const socket = this.#client.connection.stream as Socket;
    if (!politely) return void socket.destroy();
    void this.#client.end();
    socket.destroySoon();
  }

  protected async lockSchema(): Promise<void> {
    await this.command(`${BEGIN}; set local statement_timeout = 0; set local lock_timeout = 0`);
    this.bePatient();
    await this.command(`select pg_advisory_xact_lock(${MIGRATION_LOCK})`);
  }

  protected unlockSchema(succeeded: boolean): Promise<unknown> {
    return this.command(succeeded ? 'commit' : 'rollback');
  }

  #timeout(): number {
    return Math.min(Math.ceil(this.settings.queryTimeout), 2 ** 31 - 1);
  }
}
