import type { Scope } from '../../actions/scope.js';
import { Stopped, Suspended } from '../failure.js';
import type { Draft } from '../journal/journal.js';
import type { Frame } from './frame.js';

/**
 * Does the work in one transaction with the entries that it journals. The lease fences the commit.
 */
export async function atomically<T>(frame: Frame, work: (within: Frame) => Promise<T>): Promise<T> {
  const { run, journal } = frame;
  let committing = false;
  let draft: Draft | undefined;
  let saved = false;

  const transact = (scope: Scope) =>
    scope.db.transaction(
      async (tx) => {
        // This function is called again after a deadlock.
        if (draft !== undefined) journal.salvage(draft);
        committing = false;
        draft = journal.draft();
        const within = { ...frame, journal: draft, tx: { ...scope, db: tx }, serial: true };
        const value = await run.holdingConnection(() => work(within));
        committing = true;
        saved = await journal.writeIn(tx, draft);
        return value;
      },
      // A durable run survives a lost connection, so the connection need not be tested first.
      { retry: true, lazy: run.durable },
    );

  await journal.secure();
  run.waits.enter();
  try {
    const value = await (frame.tx ? transact(frame.tx) : inTurn(frame, transact));
    if (draft !== undefined) journal.accept(draft, saved);
    return value;
  } catch (thrown) {
    // Only the journal can tell whether a commit that got no answer took effect.
    if (committing && run.durable && frame.tx === undefined) throw run.abandon(thrown);
    if (draft !== undefined) journal.salvage(draft);
    throw thrown;
  } finally {
    run.waits.leave();
  }
}

async function inTurn<T>(
  { run, zone, caller }: Frame,
  transact: (scope: Scope) => Promise<T>,
): Promise<T> {
  const queued = run.connections.take(false);
  try {
    if (queued !== undefined) {
      await queued;
      if (run.suspended) throw new Suspended();
      if (zone.aborted) throw new Stopped();
    }
    return await run.journal.holdingBack(run.runtime.withScope(caller, transact));
  } finally {
    run.connections.give(false);
  }
}
