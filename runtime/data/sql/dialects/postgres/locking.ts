import { doubleQuoted as quote } from '../names.js';
import type { SchemaDialect, SchemaSession } from '../schema-dialect.js';

/** The key of the advisory lock that migrations share: the letters of "ashlar". */
export const MIGRATION_LOCK = 0x61_73_68_6c_61_72;

// How long to wait for autovacuum, which yields to a lock that has waited for `deadlock_timeout`
// (by default a second).
const VACUUM_WAIT_MS = 1500;

type Locking = Pick<
  SchemaDialect,
  | 'runAtomically'
  | 'commit'
  | 'lockTable'
  | 'interruptVacuum'
  | 'withTablesLocked'
  | 'otherSessions'
>;

/**
 * How a migration takes and gives up locks. Its session is always in a transaction, which holds the
 * migration lock. Behind a pooler only a transaction can hold that, so there it never commits early.
 */
export function postgresLocking(pooled: boolean): Locking {
  return {
    runAtomically,
    commit: pooled ? undefined : commit,
    lockTable,
    interruptVacuum,
    otherSessions: pooled ? undefined : otherSessions,
    async withTablesLocked(session, { writes: [table] }, work) {
      await lockTable(session, table);
      await work();
    },
  };
}

/** Commits, runs the statements, and begins again. The session keeps the migration lock meanwhile. */
async function commit(session: SchemaSession, statements: readonly string[] = []): Promise<void> {
  const end = `select pg_advisory_lock(${MIGRATION_LOCK}); set statement_timeout = 0; set lock_timeout = 0; commit`;
  if (statements.length === 0) return void (await session.run(`${end}; begin`));
  await session.run(end);
  try {
    for (const text of statements) await session.run(text);
  } finally {
    await session.run('begin');
  }
}

/** Runs the work in a savepoint. Rolling back to it releases the locks that the work has taken. */
async function runAtomically<T>(
  session: SchemaSession,
  lockWaitMs: number,
  work: () => Promise<T>,
): Promise<T> {
  await session.run(`savepoint attempt; set local lock_timeout = ${lockWaitMs}`);
  try {
    const result = await work();
    await session.run('release savepoint attempt; set local lock_timeout = 0');
    return result;
  } catch (error) {
    await session.run('rollback to savepoint attempt; release savepoint attempt');
    throw error;
  }
}

async function lockTable(session: SchemaSession, table: string): Promise<void> {
  await session.run(`lock table ${quote(table)} in access exclusive mode`);
}

async function otherSessions(session: SchemaSession): Promise<string[]> {
  await session.run('select pg_stat_clear_snapshot()');
  const rows = await session.run(
    `select pid from pg_stat_activity
     where datname = current_database() and usesysid is not null and pid <> pg_backend_pid()`,
  );
  return rows.map(String);
}

/**
 * Makes autovacuum leave the tables. This lock mode conflicts with autovacuum but with no read or
 * write, so waiting for it harms no request.
 */
async function interruptVacuum(session: SchemaSession, tables: readonly string[]): Promise<void> {
  const [usual] = await session.run('show lock_timeout');
  await session.run(
    `set local lock_timeout = ${VACUUM_WAIT_MS};
     lock table ${tables.map(quote).join(', ')} in share update exclusive mode;
     set local lock_timeout = '${String(usual?.[0])}'`,
  );
}
