import type { Knex } from 'knex';
import { bindingsFor } from '../../actions/caller.js';
import type { Caller, Scope } from '../../actions/scope.js';
import { knexOf } from '../../data/context-knex.js';
import type { Dialect } from '../../data/sql/dialects/dialect.js';
import type {
  SqlExecutor,
  FinalWrite,
  StatementResult,
  SqlRow,
  Statement,
  TransactionOptions,
} from '../../data/sql/executor.js';
import type { Session } from '../../model/session.js';
import { StepStopped, RunSuspended } from '../failure.js';
import { isListed, NO_EPOCH } from '../journal/entry.js';
import type { JournalDraft } from '../journal/journal.js';
import type { StepFrame } from './frame.js';

/**
 * Returns the session of a step. In a transaction it belongs to that transaction; otherwise each
 * call takes its own scope.
 */
export function sessionForFrame(frame: StepFrame, caller: Caller, catchesNothing = false): Session {
  const { run, tx } = frame;
  if (tx === undefined) {
    const db = run.durable ? new PoolWaitingExecutor(run.runtime.db, frame) : undefined;
    return run.runtime.sessionAs(caller, db);
  }
  const bindings = bindingsFor(tx.model, caller, tx.host.clock);
  const system = caller.system === true;
  const rollsBackOnFailure = catchesNothing ? tx.db : undefined;
  const own = { caller, system, network: false, bindings, rollsBackOnFailure };
  return tx.host.sessionFor(Object.assign({}, tx, own));
}

/** Returns the Knex of a step, which is in the step's transaction if there is one. */
export function knexForFrame(frame: StepFrame): Knex {
  const { run, tx } = frame;
  const { db } = run.runtime;
  return knexOf(tx ?? { db: run.durable ? new PoolWaitingExecutor(db, frame) : db });
}

/**
 * Does the work in one transaction with the entries that it journals. The lease fences the commit.
 */
export async function inJournalTransaction<T>(
  frame: StepFrame,
  work: (within: StepFrame) => Promise<T>,
): Promise<T> {
  const { run, journal } = frame;
  let committing = false;
  let draft: JournalDraft | undefined;
  let saved = false;

  const transact = (actionScope: Scope) =>
    actionScope.db.transaction(
      async (tx) => {
        // This function is called again after a deadlock.
        if (draft !== undefined) journal.keepUndosOfRolledBack(draft);
        committing = false;
        draft = journal.draft();
        const within = { ...frame, journal: draft, tx: { ...actionScope, db: tx }, serial: true };
        const value = await run.holdingConnection(() => work(within));
        committing = true;
        saved = await journal.writeIn(tx, draft);
        return value;
      },
      // A durable run survives a lost connection, so the connection need not be tested first.
      { retry: true, lazyBegin: run.durable },
    );

  await journal.flushVital();
  run.waits.enter();
  try {
    const value = await (frame.tx ? transact(frame.tx) : withConnectionSlot(frame, transact));
    if (draft !== undefined) journal.mergeCommitted(draft, saved);
    return value;
  } catch (thrown) {
    // Only the journal can tell whether a commit that got no answer took effect.
    if (committing && run.durable && frame.tx === undefined) throw run.abandon(thrown);
    if (draft !== undefined) {
      journal.keepUndosOfRolledBack(draft);
      if (!run.isInterruption(thrown)) recordRolledBack(frame, draft);
    }
    throw thrown;
  } finally {
    run.waits.leave();
  }
}

/** Keeps the states of the steps in a transaction that rolled back, for those who look at the run. */
function recordRolledBack({ journal }: StepFrame, draft: JournalDraft): void {
  for (const { path, state } of draft.changes.entries) {
    if (!state || !isListed(path)) continue;
    // The first release takes a skipped step as finished in any epoch.
    if (state.status === 'skipped') continue;
    const status = state.status === 'succeeded' ? 'rolled_back' : state.status;
    journal.recordStep(path, { ...state, status, faults: undefined, epoch: NO_EPOCH }, false);
  }
}

async function withConnectionSlot<T>(
  { run, scope, caller }: StepFrame,
  transact: (actionScope: Scope) => Promise<T>,
): Promise<T> {
  const queued = run.connections.acquire(false);
  try {
    if (queued !== undefined) {
      await queued;
      if (run.suspended) throw new RunSuspended();
      if (scope.aborted) throw new StepStopped();
    }
    return await run.journal.deferLazyFlush(run.runtime.withScope(caller, transact));
  } finally {
    run.connections.release(false);
  }
}

/**
 * The database as the sessions of a durable run's steps use it. A call that finds no free
 * connection keeps waiting, where a request would be refused, so that the step's code need not run
 * again.
 */
class PoolWaitingExecutor implements SqlExecutor {
  readonly inTransaction = false;
  readonly dialect: Dialect;

  constructor(
    private readonly db: SqlExecutor,
    private readonly frame: StepFrame,
  ) {
    this.dialect = db.dialect;
  }

  query(statement: Statement, values: readonly unknown[]): Promise<SqlRow[]> {
    return this.#retrying(() => this.db.query(statement, values));
  }

  execute(statement: Statement, values: readonly unknown[]): Promise<StatementResult> {
    return this.#retrying(() => this.db.execute(statement, values));
  }

  transaction<T>(work: (tx: SqlExecutor) => Promise<T>, options?: TransactionOptions): Promise<T> {
    const { run } = this.frame;
    let begun = false;
    const counted = (tx: SqlExecutor) => {
      begun = true;
      return run.holdingConnection(() => work(tx));
    };
    return this.#retrying(
      () => this.db.transaction(counted, options),
      () => !begun,
    );
  }

  sendWithCommit(write: FinalWrite): Promise<unknown> {
    return this.#retrying(() => this.db.sendWithCommit(write));
  }

  afterCommit(effect: () => Promise<void> | void): void {
    this.db.afterCommit(effect);
  }

  #retrying<T>(call: () => Promise<T>, mayRepeat = () => true): Promise<T> {
    const { run, scope } = this.frame;
    // A transaction of the same run may be waiting for this very call.
    return run.retryWhilePoolBusy(
      call,
      () => mayRepeat() && !run.holdsConnection && !scope.aborted,
    );
  }
}
