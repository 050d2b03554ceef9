import type { SqlExecutor } from '../../data/sql/executor.js';
import { isListed, type JournalChanges, type JournalEntry, type UndoRange } from './entry.js';
import { Journal, type JournalDraft } from './journal.js';
import type { RunLease, RunStore } from './store.js';

/** How stale the states of a run's steps may be to those who look at the run. */
const LAZY_FLUSH_MS = 200;

/** What a journal needs of the run that it belongs to. */
export interface JournalOwner {
  /** Does work that keeps the run on its worker. If the work fails, the run is abandoned. */
  keepOrAbandon<T>(work: () => Promise<T>): Promise<T>;
  /** Makes a call to the store, and repeats it for as long as no connection comes free. */
  retryWhilePoolBusy<T>(call: () => Promise<T>): Promise<T>;
}

/** The journal of a run that this worker owns. Steps that finish together share one commit. */
export class RunJournal extends Journal {
  #vital = false;
  #mayHoldUndos: boolean;
  /** The write under way, and the write that will take what has been recorded since. */
  #writing: Promise<void> | undefined;
  #queued: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #closed = false;
  readonly #openTransactions = new Set<Promise<unknown>>();
  #overdue = false;

  constructor(
    private readonly store: RunStore,
    private readonly lease: RunLease,
    private readonly owner: JournalOwner,
    past: { readonly entries: readonly JournalEntry[]; readonly lastSeq: number },
  ) {
    super({ last: past.lastSeq, durable: store.durable });
    this.#mayHoldUndos = past.lastSeq > 0;
    for (const entry of past.entries) this.buffer.add(entry, true);
  }

  /** All entries that this worker holds in memory, which leaves out the undos. */
  get entries(): JournalEntry[] {
    return this.buffer.all;
  }

  get steps(): JournalEntry[] {
    return this.buffer.all.filter(({ kind }) => kind === 'step');
  }

  get listedSteps(): JournalEntry[] {
    return [...this.buffer.inSameLoop('')].filter(
      ({ kind, path }) => kind === 'step' && isListed(path),
    );
  }

  flush(): Promise<void> {
    if (!this.buffer.hasUnsaved) return this.#writing ?? Promise.resolve();
    if (this.#writing === undefined) return this.#write();
    return (this.#queued ??= this.#writing.then(() => {
      this.#queued = undefined;
      return this.flush();
    }));
  }

  flushVital(): Promise<void> | undefined {
    return this.#vital ? this.flush() : this.#writing;
  }

  async undos(range: UndoRange): Promise<JournalEntry[]> {
    this.#noteUndos(this.buffer.unsaved);
    if (!this.#mayHoldUndos) return [];
    await this.flush();
    return this.#inStore(() => this.store.undos(this.lease.runId, range));
  }

  async writeIn(tx: SqlExecutor, { changes }: JournalDraft): Promise<boolean> {
    if (!this.store.durable) return false;
    this.#noteUndos(changes);
    await this.store.write(this.lease, changes, tx);
    return true;
  }

  /**
   * Puts off lazy writes until that transaction has ended. It may hold the only connection, and the
   * run's other steps would wait for the lazy write.
   */
  async deferLazyFlush<T>(transaction: Promise<T>): Promise<T> {
    this.#openTransactions.add(transaction);
    try {
      return await transaction;
    } finally {
      this.#openTransactions.delete(transaction);
      if (this.#overdue) this.#flushLazily();
    }
  }

  /** Resolves once the transactions that the run has open now have ended. */
  async transactionsEnded(): Promise<void> {
    await Promise.allSettled(this.#openTransactions);
  }

  /** Returns the unsaved changes, which the worker writes as it releases the run. */
  async close(): Promise<JournalChanges> {
    this.#closed = true;
    clearTimeout(this.#timer);
    await (this.#queued ?? this.#writing);
    return this.buffer.takeUnsaved();
  }

  protected changed(vital: boolean): void {
    this.#vital ||= vital;
    if (this.#closed) return;
    this.#timer ??= setTimeout(() => {
      this.#timer = undefined;
      this.#flushLazily();
    }, LAZY_FLUSH_MS);
  }

  #flushLazily(): void {
    this.#overdue = this.#openTransactions.size > 0;
    // A failure is ignored here, because the owner has been told of it.
    if (!this.#overdue && !this.#closed) this.flush().catch(() => undefined);
  }

  /**
   * Writes the unsaved changes. After a failure `#writing` stays rejected, so that no later write
   * can leave a gap.
   */
  #write(): Promise<void> {
    const changes = this.buffer.takeUnsaved();
    this.#vital = false;
    this.#noteUndos(changes);
    const writing = this.#inStore(() => this.store.write(this.lease, changes));
    return (this.#writing = writing.then(() => (this.#writing = undefined)));
  }

  #inStore<T>(work: () => Promise<T>): Promise<T> {
    return this.owner.keepOrAbandon(() => this.owner.retryWhilePoolBusy(work));
  }

  #noteUndos({ entries }: JournalChanges): void {
    this.#mayHoldUndos ||= entries.some(({ kind }) => kind === 'undo');
  }
}
