import { setTimeout as sleep } from 'node:timers/promises';
import { ChangeNoteTable, type ExtensionRuntime } from '../internal-api.js';
import { mergeNotes, type ChangeNote } from './notes.js';

/** While a live query is open, the log is asked for its last number this often. */
const POLL_MS = 50;
/** At every so many polls, pending notes are looked for too, in case their writer has died. */
const POLLS_PER_SWEEP = 10;
/** The pause after a round folds a burst of writes into one entry, and so into one event. */
const PAUSE_MS = 20;

/**
 * Moves this process's notes into the shared log, and follows that log while anybody listens.
 * `deliver` is given no notes if some may have been missed.
 */
export class ChangeFeed {
  readonly #table: ChangeNoteTable;
  /** The last entry that was delivered. It is undefined while nobody listens. */
  #position: number | undefined;
  #following: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;
  #working: Promise<void> | undefined;
  #isWanted = false;
  #hasPending = false;
  #isFailing = false;

  constructor(
    private readonly runtime: ExtensionRuntime,
    private readonly deliver: (notes: readonly ChangeNote[] | undefined) => void,
  ) {
    this.#table = ChangeNoteTable.of(runtime.db);
  }

  /** Resolves once every write that commits from then on is sure to be delivered. */
  follow(): Promise<void> {
    if (this.#following !== undefined) return this.#following;
    const following: Promise<void> = this.#table.lastSeq(this.runtime.db).then(
      (seq) => {
        if (this.#following !== following) return;
        this.#position = seq;
        let polls = 0;
        this.#timer = setInterval(() => this.#wake(++polls % POLLS_PER_SWEEP === 0), POLL_MS);
      },
      (error: unknown) => {
        if (this.#following === following) this.#following = undefined;
        throw error;
      },
    );
    return (this.#following = following);
  }

  unfollow(): void {
    clearInterval(this.#timer);
    this.#following = this.#position = undefined;
  }

  /** Is called after a transaction of this process has committed a pending note. */
  noted(): void {
    this.#wake(true);
  }

  /** Waits until this process's own notes are in the log. */
  async flush(): Promise<void> {
    await this.#working;
  }

  #wake(hasPending: boolean): void {
    this.#hasPending ||= hasPending;
    this.#isWanted = true;
    this.#working ??= this.#work();
  }

  async #work(): Promise<void> {
    const { log } = this.runtime.host;
    while (this.#isWanted) {
      this.#isWanted = false;
      try {
        await this.#logPending();
        await this.#deliverNew();
        this.#isFailing = false;
      } catch (err) {
        // The notes stay in the table, where the next round of any process finds them.
        if (!this.#isFailing) log.warn({ err }, 'Live queries cannot hear of changes for now.');
        this.#isFailing = true;
      }
      await sleep(PAUSE_MS);
    }
    this.#working = undefined;
  }

  async #logPending(): Promise<void> {
    if (!this.#hasPending) return;
    this.#hasPending = false;
    const merge = (texts: string[]) => JSON.stringify(mergeNotes(texts.flatMap(parseNotes)));
    while (await this.#table.logPending(this.runtime.db, merge)) await this.#deliverNew();
  }

  async #deliverNew(): Promise<void> {
    const { db } = this.runtime;
    const from = this.#position;
    if (from === undefined) return;
    const last = await this.#table.lastSeq(db);
    if (last === from) return;
    const entries = await this.#table.entriesAfter(db, from);
    if (this.#position !== from) return;
    this.#position = entries.at(-1)?.seq ?? last;
    // A gap means that the log was pruned past this reader, or that the database was restored.
    const isComplete = entries[0]?.seq === from + 1;
    this.deliver(
      isComplete ? mergeNotes(entries.flatMap(({ notes }) => parseNotes(notes))) : undefined,
    );
  }
}

function parseNotes(text: string): ChangeNote[] {
  return JSON.parse(text) as ChangeNote[];
}
