import type { AshlarError } from '../../errors/ashlar-error.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type { Outcome, Row } from '../executor.js';
import { selectEntries, storedTables, type Entries } from '../migrate/meta.js';
import { noticeIn, TRUST_MS } from '../migrate/notice.js';
import { restrictionsOn, type Restriction } from '../migrate/restrictions.js';
import { recoverEntries } from '../migrate/state.js';
import type { Table } from '../migrate/table.js';
import type { Connection } from './driver.js';
import { Conflict, unavailable } from './faults.js';

const RENEW_INTERVAL_MS = 400;
/** After this long with no statement the pool has closed its connections, so renewing stops. */
const IDLE_MS = 30_000;
const HINT = 'reload this process, or replace it with the release that migrated the database';

/** Which statements of this process are refused, given one state of the meta table. */
export class Clearance {
  /** Whether no statement is refused, and no table is about to change. */
  readonly isClear: boolean;
  readonly #refusals: readonly (readonly [(text: string) => boolean, string])[];
  readonly #changing: readonly RegExp[];

  constructor(dialect: Dialect, known: readonly Table[], entries: Entries) {
    const restrictions = restrictionsOn(known, storedTables(entries), dialect.schema);
    this.#refusals = restrictions.map((each) => [testFor(dialect, each), each.reason]);
    this.#changing = noticeIn(entries)?.tables.map((name) => naming(dialect, USES, name)) ?? [];
    this.isClear = this.#refusals.length + this.#changing.length === 0;
  }

  refusalOf(text: string): AshlarError | undefined {
    const reason = this.#refusals.find(([refuses]) => refuses(text))?.[1];
    return reason === undefined
      ? undefined
      : unavailable(`This process is behind the database: ${reason}.`, HINT);
  }

  isChanging(text: string): boolean {
    return this.#changing.some((pattern) => pattern.test(text));
  }
}

const USES = 'from|join|into|update';

/**
 * Makes a pattern for statements that name the table after one of the keywords. That is reliable
 * because Ashlar's statements quote every name, and hold no value of a user's.
 */
function naming(dialect: Dialect, keywords: string, table: string): RegExp {
  const name = dialect.quote(table).replace(/[^\w]/g, '\\$&');
  return new RegExp(`\\b(${keywords})\\s+${name}`, 'i');
}

function testFor(
  dialect: Dialect,
  { table, column, allows }: Restriction,
): (text: string) => boolean {
  const [uses, inserts, writes] = [USES, 'into', 'into|update'].map((keywords) => {
    const pattern = naming(dialect, keywords, table);
    return (text: string) => pattern.test(text);
  }) as [Test, Test, Test];
  if (column === undefined) return uses;
  const names = (text: string): boolean => text.includes(dialect.quote(column));
  // An upsert that computes from the stored value is no plain insert.
  if (allows === 'inserts')
    return (text) =>
      uses(text) && names(text) && (!inserts(text) || /\b(select|update)\s/i.test(text));
  const reaches = allows === 'reads' ? writes : uses;
  return (text) => inserts(text) || (reaches(text) && names(text));
}

type Test = (text: string) => boolean;

interface Reading {
  readonly revision: string;
  readonly entries: Entries;
  readonly clearance: Clearance;
}

/**
 * Keeps a process from using a table or column whose meaning another's migration has changed.
 *
 * Asking with each statement would double the statements. So the process reads the meta table in
 * the background, and trusts what it read for a second. A migration posts a notice and waits out
 * that second. While the notice stands, each statement on its tables is checked after it has run
 * and before it counts, so none can slip past the change. See `migrate/notice.ts`.
 */
export class ReleaseGuard {
  readonly #dialect: Dialect;
  readonly #known: readonly Table[];
  readonly #withIdleConnection: (work: (connection: Connection) => Promise<unknown>) => void;
  readonly #checked = new WeakSet<Connection>();
  #reading?: Reading;
  #trustedUntil = 0;
  #usedAt = 0;
  #timer?: NodeJS.Timeout;

  constructor(
    dialect: Dialect,
    known: readonly Table[],
    withIdleConnection: (work: (connection: Connection) => Promise<unknown>) => void,
  ) {
    this.#dialect = dialect;
    this.#known = known;
    this.#withIdleConnection = withIdleConnection;
  }

  /** Whether any statement may go straight to that connection. */
  trusts(connection: Connection): boolean {
    return this.#isCurrent(connection) && this.#reading?.clearance.isClear === true;
  }

  /** Runs a statement, or refuses it. `commits` is true of a write outside any transaction. */
  run(
    connection: Connection,
    text: string,
    values: readonly unknown[],
    commits = false,
  ): Promise<Outcome> {
    return this.trusts(connection)
      ? connection.run(text, values)
      : this.#runChecked(connection, text, values, commits);
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #isCurrent(connection: Connection): boolean {
    this.#usedAt = performance.now();
    return this.#usedAt < this.#trustedUntil && this.#checked.has(connection);
  }

  async #runChecked(
    connection: Connection,
    text: string,
    values: readonly unknown[],
    commits: boolean,
  ): Promise<Outcome> {
    this.#timer ??= setInterval(() => this.#renewInBackground(), RENEW_INTERVAL_MS).unref();
    let clearance = this.#isCurrent(connection) ? this.#reading?.clearance : undefined;
    // The meta table is read again before a refusal, since the database may just have been migrated
    // back.
    if (!clearance || clearance.refusalOf(text)) clearance = await this.#renew(connection);
    const refusal = clearance.refusalOf(text);
    if (refusal) throw refusal;
    if (!clearance.isChanging(text)) return connection.run(text, values);
    if (!commits) return this.#runAndConfirm(connection, text, values);
    await connection.begin();
    try {
      const outcome = await this.#runAndConfirm(connection, text, values);
      await connection.command('commit');
      return outcome;
    } catch (error) {
      await connection.command('rollback').catch(() => connection.abandon());
      throw error;
    }
  }

  /**
   * Runs a statement, and then checks that it is still allowed. It throws a conflict, which ends
   * the whole transaction even if the app's code catches it.
   */
  async #runAndConfirm(
    connection: Connection,
    text: string,
    values: readonly unknown[],
  ): Promise<Outcome> {
    const outcome = await connection.run(text, values);
    const refusal = (await this.#renew(connection)).refusalOf(text);
    if (refusal) throw new Conflict(refusal.message, HINT);
    return outcome;
  }

  #renewInBackground(): void {
    if (performance.now() - this.#usedAt > IDLE_MS) return this.stop();
    this.#withIdleConnection((connection) => this.#renew(connection));
  }

  async #renew(connection: Connection): Promise<Clearance> {
    const trustedUntil = performance.now() + TRUST_MS;
    const reading = await this.#read(connection);
    this.#checked.add(connection);
    if (trustedUntil > this.#trustedUntil) {
      this.#trustedUntil = trustedUntil;
      this.#reading = reading;
    }
    return reading.clearance;
  }

  async #read(connection: Connection): Promise<Reading> {
    const dialect = this.#dialect;
    const select = selectEntries(dialect);
    const marks = `${select} where name in ('revision', 'migrated_at') order by name`;
    const revision = (await connection.run(marks, [])).rows.join();
    let reading = this.#reading;
    if (reading?.revision !== revision) {
      const entries = entriesOf((await connection.run(select, [])).rows);
      reading = { revision, entries, clearance: new Clearance(dialect, this.#known, entries) };
    }
    if (!noticeIn(reading.entries)) return reading;
    // Where DDL commits by itself, the meta table records a step only after it has taken effect.
    const run: SchemaSession['run'] = async (text) => (await connection.command(text)).rows;
    const recovered = await recoverEntries({ dialect, run }, reading.entries);
    if (recovered.size <= 1) return reading;
    const entries = new Map([...reading.entries, ...recovered]);
    return { revision, entries, clearance: new Clearance(dialect, this.#known, entries) };
  }
}

export function entriesOf(rows: readonly Row[]): Entries {
  return new Map(rows as [string, string | null][]);
}
