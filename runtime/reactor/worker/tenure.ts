import type { Scope } from '../../actions/scope.js';
import { inputForPolicies } from '../access.js';
import type { Program } from '../compile/program.js';
import { ActiveRun } from '../execute/active-run.js';
import { drive } from '../execute/drive.js';
import { watchRun } from '../execute/telemetry.js';
import { ENDED_FOR_GOOD, LeaseLost, type RunStore, type StoredRun } from '../journal/store.js';
import type { ReactorRuntime } from '../runtime.js';
import { describeFailure, stepsOf } from '../view.js';

export interface TenureParts {
  readonly runtime: ReactorRuntime;
  readonly store: RunStore;
  readonly leaseMs: number;
  programOf(run: StoredRun, store: RunStore): Promise<Program>;
  /** Set for a run that was stored just now, and so has no journal to read. */
  readonly isNew?: boolean;
  readonly pinned?: Scope;
}

const NO_PAST = { entries: [], lastSeq: 0 };

/** One worker's hold on one run: from taking its lease to putting it down. */
export class Tenure {
  /** The run as it was put down. Rejects if it had to be abandoned. */
  readonly ended: Promise<StoredRun>;
  #run: ActiveRun | undefined;
  /** The notices that the run has acted on. */
  #heard = 0;
  #renewedAt = Date.now();
  #draining = false;
  #busy = false;

  constructor(
    private readonly parts: TenureParts,
    private readonly taken: StoredRun,
  ) {
    this.ended = this.#work();
  }

  /** Renews the lease when that is due, and looks for notices from other processes. */
  async upkeep(): Promise<void> {
    const { store, leaseMs } = this.parts;
    const { id, lease } = this.taken;
    if (this.#busy) return;
    this.#busy = true;
    try {
      const now = Date.now();
      if (now - this.#renewedAt >= leaseMs / 3) {
        const held = await store.update(id, {
          expected: { lease },
          set: { due_at: now + leaseMs },
        });
        if (held) this.#renewedAt = now;
        else this.abandon(new LeaseLost());
      }
      if ((await store.notices(id)) !== this.#heard) await this.hear();
    } finally {
      this.#busy = false;
    }
  }

  async hear(): Promise<void> {
    const run = this.#run;
    const now = await this.parts.store.find(this.taken.id);
    const signals = await this.parts.store.signals(this.taken.id);
    // If it is too late to tell this pass, putting the run down will notice.
    if (now === undefined || run === undefined || run !== this.#run || run.suspended) return;
    this.#heard = Math.max(this.#heard, now.notices);
    run.inbox.add(signals);
    if (now.cancelled) run.root.abort();
    run.waits.wakeReceivers();
  }

  drain(): void {
    this.#draining = true;
    this.#run?.drain();
  }

  abandon(cause: unknown): void {
    this.#run?.abandon(cause);
  }

  async #work(): Promise<StoredRun> {
    const { store, isNew } = this.parts;
    let stored = this.taken;
    for (let fresh = isNew === true; ; fresh = false) {
      const done = await this.#pass(await this.#open(stored, fresh));
      if (done !== undefined) return done;
      const now = await store.find(stored.id);
      if (now?.lease !== stored.lease) throw new LeaseLost();
      stored = now;
    }
  }

  async #open(stored: StoredRun, fresh: boolean): Promise<ActiveRun> {
    const { runtime, store, pinned } = this.parts;
    const program = await this.parts.programOf(stored, store);
    const past = fresh ? NO_PAST : await store.replay(stored.id);
    const run = new ActiveRun({ runtime, store, stored, program, past, pinned });
    if (stored.notices > 0) run.inbox.add(await store.signals(stored.id));
    if (stored.cancelled) run.root.abort();
    if (this.#draining && store.durable) run.drain();
    this.#heard = stored.notices;
    return (this.#run = run);
  }

  /** Gives nothing if a notice came too late for this pass, so that there must be another. */
  async #pass(run: ActiveRun): Promise<StoredRun | undefined> {
    const { store } = this.parts;
    const { id, lease } = run.stored;
    const watch = await watchRun(run, run.journal.listedSteps.length > 0);
    const onUndo = async () => {
      await run.journal.flush();
      await store.update(id, { expected: { lease }, set: { status: 'undoing' } });
    };
    let done: StoredRun | undefined;
    try {
      const ending = await drive(run, watch.span, onUndo).finally(() => (this.#run = undefined));
      return (done = await this.#putDown(run, ending));
    } finally {
      await run.journal.close().catch(() => undefined);
      await run.leave();
      await watch.end(done?.status ?? 'running', done?.errors[0]);
    }
  }

  async #putDown(run: ActiveRun, ending: Awaited<ReturnType<typeof drive>>) {
    const { store, runtime } = this.parts;
    const { id, lease, reactor, input } = run.stored;
    const changes = await run.journal.close();
    const forgets = run.program.sensitive && ENDED_FOR_GOOD.includes(ending.status);
    const set = {
      steps: stepsOf(run.journal.listedSteps),
      lease: '',
      updated_at: Date.now(),
      ...ending,
      ...(forgets && { input: inputForPolicies(runtime.model.reactors.get(reactor), input) }),
    };
    const expected = { lease, notices: this.#heard };
    if (!(await store.update(id, { expected, set, journal: forgets ? 'erase' : changes }))) {
      await store.write({ runId: id, token: lease }, changes);
      return undefined;
    }
    const done = { ...run.stored, ...set, notices: expected.notices };
    if (done.status === 'failed' || done.status === 'undo_failed') {
      const level = done.status === 'failed' ? 'warn' : 'error';
      run.logFor()[level]({ status: done.status }, describeFailure(done).join('\n'));
    }
    return done;
  }
}
