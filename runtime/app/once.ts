import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../data/sql/database.js';
import { storedName } from '../data/sql/dialects/names.js';
import { readEntries, writeEntries } from '../data/sql/migrate/meta.js';
import { AshlarError } from '../errors/ashlar-error.js';
import type { Model } from '../model/model.js';
import type { StoredRun } from '../reactor/journal/store.js';
import { describeFailure } from '../reactor/view.js';
import { isAtRest, WAIT_LIMITS } from '../reactor/worker/wait-for-run.js';
import type { AppRuntime } from './app-runtime.js';

// A reactor with `once: true` runs one time for each database. The meta table records its success,
// so the record outlives the run. It also counts failures, so that each attempt has its own
// idempotency key.

const SIGNAL_POLL_MS = 250;

const successOf = (reactor: string): string => `once:${storedName(reactor)}`;
const failuresOf = (reactor: string): string => `once_failures:${storedName(reactor)}`;

/**
 * Returns the names of the `once` reactors that have not yet succeeded, in the order in which they
 * run.
 */
export async function pendingOnce(db: Database, model: Model): Promise<string[]> {
  const names = [...model.reactors.values()].filter(({ once }) => once).map(({ name }) => name);
  if (names.length === 0) return [];
  const entries = await readEntries(db);
  return names.filter((name) => !entries.has(successOf(name))).sort();
}

/**
 * Runs the pending `once` reactors in order, and throws at the first that does not succeed. A
 * process that may not migrate only logs a warning.
 */
export async function runPendingOnce(
  runtime: AppRuntime,
  mayMigrate: boolean,
  onSuccess?: (reactor: string) => void,
): Promise<void> {
  const { log } = runtime.host;
  for (const reactor of await pendingOnce(runtime.db, runtime.model)) {
    if (!mayMigrate) {
      log.warn({ reactor }, 'A reactor that runs once has yet to succeed. Run "ashlar migrate".');
    } else if (await runOnce(runtime, reactor)) {
      log.info({ reactor }, 'A reactor that runs once has succeeded.');
      onSuccess?.(reactor);
    }
  }
}

/**
 * Runs one attempt. Processes that start together use the same idempotency key, and so share one
 * run. Returns false if another process has already succeeded.
 */
async function runOnce(runtime: AppRuntime, name: string): Promise<boolean> {
  const { db, engine } = runtime;
  const entries = await readEntries(db);
  if (entries.has(successOf(name))) return false;
  const failures = Number(entries.get(failuresOf(name)) ?? 0);
  const found = await runtime.withScope({ actor: null, system: true }, (scope) =>
    engine.startRun(scope, name, {}, { key: `once ${failures}` }),
  );
  const run = await untilEnded(runtime, found);
  if (run.status === 'succeeded') {
    await record(db, successOf(name), new Date().toISOString());
    return true;
  }
  if (!hasFailed(run)) {
    throw new AshlarError({
      code: 'run_state',
      message: `The reactor ${name}, which runs once, has not ended: its run ${run.id} is ${run.status}.`,
      hint: 'resume or cancel that run, and migrate again',
    });
  }
  await record(db, failuresOf(name), String(failures + 1));
  // The run had failed before this process started and nobody had counted it, so a new attempt
  // follows.
  if (hasFailed(found)) return runOnce(runtime, name);
  throw new AshlarError({
    code: 'invalid',
    message:
      `The reactor ${name}, which runs once, has failed in the run ${run.id}.\n${describeFailure(run).join('\n')}`.trim(),
    hint: 'the tables are migrated, and the next "ashlar migrate" tries this reactor again',
  });
}

function hasFailed({ status }: StoredRun): boolean {
  return status === 'failed' || status === 'cancelled' || status === 'undo_failed';
}

/**
 * Waits until the run ends. The engine stops following a run that waits for a signal, but a
 * migration must see it finish.
 */
async function untilEnded(
  { engine, host: { clock } }: AppRuntime,
  first: StoredRun,
): Promise<StoredRun> {
  let run = await engine.waitFor(first, WAIT_LIMITS.endless);
  if (clock.isManual) {
    // No test can move the clock, or send a signal, before its app is open.
    while (run.lease === '' && run.due_at !== null && !engine.worker.stopping) {
      clock.moveTo(run.due_at);
      run = await engine.waitFor({ ...run, awaiting: [] }, WAIT_LIMITS.endless);
    }
    return run;
  }
  while (
    run.status === 'waiting' &&
    isAtRest(run, WAIT_LIMITS.endless) &&
    !engine.worker.stopping
  ) {
    await sleep(SIGNAL_POLL_MS);
    const stored = (await engine.durable.find(run.id)) ?? run;
    // A wait that has timed out goes on only if somebody takes the run.
    const isDue = stored.due_at !== null && stored.due_at <= Date.now();
    run = await engine.waitFor(isDue ? { ...stored, awaiting: [] } : stored, WAIT_LIMITS.endless);
  }
  return run;
}

function record(db: Database, name: string, value: string): Promise<void> {
  const run = async (text: string, values: readonly unknown[] = []) =>
    (await db.execute({ text }, values)).rows;
  return writeEntries({ dialect: db.dialect, run }, new Map([[name, value]]));
}
