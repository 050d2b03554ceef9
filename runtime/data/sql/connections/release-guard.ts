import type { AshlarError } from '../../../errors/ashlar-error.js';
import type { Dialect } from '../dialects/dialect.js';
import type { SchemaSession } from '../dialects/schema-dialect.js';
import type { Statement, StatementResult, SqlRow } from '../executor.js';
import { selectEntries, storedTables, type MetaEntries, recoverEntries } from '../migrate/meta.js';
import { noticeIn, META_CACHE_MS } from '../migrate/notice.js';
import { restrictionsOn, type TableRestriction } from '../migrate/restrictions.js';
import type { TableSchema } from '../migrate/table-schema.js';
import { TransactionConflict, unavailable } from './database-errors.js';
import { runOn, type DatabaseConnection } from './driver.js';

const RENEW_INTERVAL_MS = 400;
/** After this long with no statement the pool has closed its connections, so renewing stops. */
const IDLE_MS = 30_000;
const HINT = 'reload this process, or replace it with the release that migrated the database';

/** Which statements of this process are refused, given one state of the meta table. */
export class StatementRules {
  /** Whether no statement is refused, and no table is about to change. */
  readonly allowsAll: boolean;
  readonly #refusals: readonly (readonly [(text: string) => boolean, string])[];
  readonly #changing: readonly RegExp[];

  constructor(dialect: Dialect, known: readonly TableSchema[], entries: MetaEntries) {
    const restrictions = restrictionsOn(known, storedTables(entries), dialect.schema);
    this.#refusals = restrictions.map((each) => [restrictionMatcher(dialect, each), each.reason]);
    this.#changing =
      noticeIn(entries)?.tables.map((name) => tablePattern(dialect, TABLE_KEYWORDS, name)) ?? [];
    this.allowsAll = this.#refusals.length + this.#changing.length === 0;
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

const TABLE_KEYWORDS = 'from|join|into|update';

/**
 * Makes a pattern for statements that name the table after one of the keywords. That is reliable
 * because Ashlar's statements quote every name, and hold no value of a user's.
 */
function tablePattern(dialect: Dialect, keywords: string, table: string): RegExp {
  const name = dialect.quote(table).replace(/[^\w]/g, '\\$&');
  return new RegExp(`\\b(${keywords})\\s+${name}`, 'i');
}

function restrictionMatcher(
  dialect: Dialect,
  { table, column, allows }: TableRestriction,
): (text: string) => boolean {
  const [uses, inserts, writes] = [TABLE_KEYWORDS, 'into', 'into|update'].map((keywords) => {
    const pattern = tablePattern(dialect, keywords, table);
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

interface MetaSnapshot {
  readonly revision: string;
  readonly entries: MetaEntries;
  readonly rules: StatementRules;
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
  readonly #known: readonly TableSchema[];
  readonly #withIdleConnection: (
    work: (connection: DatabaseConnection) => Promise<unknown>,
  ) => void;
  readonly #checked = new WeakSet<DatabaseConnection>();
  #snapshot?: MetaSnapshot;
  #trustedUntil = 0;
  #usedAt = 0;
  #timer?: NodeJS.Timeout;

  constructor(
    dialect: Dialect,
    known: readonly TableSchema[],
    withIdleConnection: (work: (connection: DatabaseConnection) => Promise<unknown>) => void,
  ) {
    this.#dialect = dialect;
    this.#known = known;
    this.#withIdleConnection = withIdleConnection;
  }

  /** Whether any statement may go straight to that connection. */
  trusts(connection: DatabaseConnection): boolean {
    return this.#isCurrent(connection) && this.#snapshot?.rules.allowsAll === true;
  }

  /** Runs a statement, or refuses it. `commits` is true of a write outside any transaction. */
  run(
    connection: DatabaseConnection,
    statement: Statement,
    values: readonly unknown[],
    commits = false,
  ): Promise<StatementResult> {
    return this.trusts(connection)
      ? runOn(connection, statement, values)
      : this.#runChecked(connection, statement, values, commits);
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #isCurrent(connection: DatabaseConnection): boolean {
    this.#usedAt = performance.now();
    return this.#usedAt < this.#trustedUntil && this.#checked.has(connection);
  }

  async #runChecked(
    connection: DatabaseConnection,
    statement: Statement,
    values: readonly unknown[],
    commits: boolean,
  ): Promise<StatementResult> {
    this.#timer ??= setInterval(() => this.#renewInBackground(), RENEW_INTERVAL_MS).unref();
    let rules = this.#isCurrent(connection) ? this.#snapshot?.rules : undefined;
    // The meta table is read again before a refusal, since the database may just have been migrated
    // back.
    if (!rules || rules.refusalOf(statement.text)) rules = await this.#renew(connection);
    const refusal = rules.refusalOf(statement.text);
    if (refusal) throw refusal;
    if (!rules.isChanging(statement.text)) return runOn(connection, statement, values);
    if (!commits) return this.#runAndConfirm(connection, statement, values);
    await connection.begin();
    try {
      const outcome = await this.#runAndConfirm(connection, statement, values);
      await connection.command('commit');
      return outcome;
    } catch (error) {
      await connection.command('rollback').catch(() => connection.abort());
      throw error;
    }
  }

  /**
   * Runs a statement, and then checks that it is still allowed. It throws a conflict, which ends
   * the whole transaction even if the app's code catches it.
   */
  async #runAndConfirm(
    connection: DatabaseConnection,
    statement: Statement,
    values: readonly unknown[],
  ): Promise<StatementResult> {
    const outcome = await runOn(connection, statement, values);
    const refusal = (await this.#renew(connection)).refusalOf(statement.text);
    if (refusal) throw new TransactionConflict(refusal.message, HINT);
    return outcome;
  }

  #renewInBackground(): void {
    if (performance.now() - this.#usedAt > IDLE_MS) return this.stop();
    this.#withIdleConnection((connection) => this.#renew(connection));
  }

  async #renew(connection: DatabaseConnection): Promise<StatementRules> {
    const trustedUntil = performance.now() + META_CACHE_MS;
    const snapshot = await this.#read(connection);
    this.#checked.add(connection);
    if (trustedUntil > this.#trustedUntil) {
      this.#trustedUntil = trustedUntil;
      this.#snapshot = snapshot;
    }
    return snapshot.rules;
  }

  async #read(connection: DatabaseConnection): Promise<MetaSnapshot> {
    const dialect = this.#dialect;
    const select = selectEntries(dialect);
    const marks = `${select} where name in ('revision', 'migrated_at') order by name`;
    const revision = (await connection.run(marks, [])).rows.join();
    let snapshot = this.#snapshot;
    if (snapshot?.revision !== revision) {
      const entries = entriesOf((await connection.run(select, [])).rows);
      snapshot = { revision, entries, rules: new StatementRules(dialect, this.#known, entries) };
    }
    if (!noticeIn(snapshot.entries)) return snapshot;
    // Where DDL commits by itself, the meta table records a step only after it has taken effect.
    const run: SchemaSession['run'] = async (text) => (await connection.command(text)).rows;
    const recovered = await recoverEntries({ dialect, run }, snapshot.entries);
    if (recovered.size <= 1) return snapshot;
    const entries = new Map([...snapshot.entries, ...recovered]);
    return { revision, entries, rules: new StatementRules(dialect, this.#known, entries) };
  }
}

export function entriesOf(rows: readonly SqlRow[]): MetaEntries {
  return new Map(rows as [string, string | null][]);
}
