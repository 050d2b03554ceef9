import type { SqlExecutor } from '../../data/sql/executor.js';
import type { Json } from '../../values/json.js';
import { PermanentError } from '../directives.js';
import { EntryBuffer } from './entry-buffer.js';
import {
  isWithin,
  type JournalChanges,
  type JournalEntry,
  type StepState,
  type UndoRange,
  type UndoRecord,
} from './entry.js';

/** This is below the smallest packet that a database server accepts by default. */
const MAX_VALUE_BYTES = 15_000_000;

/** The counter of `seq`, which a journal shares with its drafts. */
export interface EntrySequence {
  last: number;
  readonly durable: boolean;
}

/** Records what a run has done so far, by the path of each step. */
export abstract class Journal {
  protected readonly buffer = new EntryBuffer();

  constructor(protected readonly sequence: EntrySequence) {}

  /** Saves everything. */
  abstract flush(): Promise<void>;
  /** Saves the entries that a replay could not work out again. It is called before every effect. */
  abstract flushVital(): Promise<void> | undefined;
  /** Reads a page of undo entries, newest first. */
  abstract undos(range: UndoRange): Promise<JournalEntry[]>;
  /**
   * Writes a draft in its transaction. Returns false if this journal does not live in that
   * database.
   */
  abstract writeIn(tx: SqlExecutor, draft: JournalDraft): Promise<boolean>;
  protected abstract changed(vital: boolean): void;

  get(kind: 'step' | 'memo', path: string): JournalEntry | undefined {
    return this.buffer.get(kind, path);
  }

  parts(path: string): Json[] {
    const beside = [...this.buffer.inSameLoop(path)];
    return beside.filter((each) => each.kind === 'part' && each.path === path).map((e) => e.value);
  }

  /**
   * Records a step's state. An entry that is not `vital` only informs viewers, and is saved lazily.
   */
  recordStep(path: string, state: StepState, vital: boolean, value: Json = null): void {
    this.#add(this.#entry('step', path, value, state), vital);
  }

  record(kind: 'memo' | 'part', path: string, value: Json): void {
    this.#add(this.#entry(kind, path, value, null), true);
  }

  /** Records a step and its undo together. If either cannot be stored, neither is recorded. */
  recordUndoable(path: string, state: StepState, value: Json, undo: UndoRecord): void {
    const entries = [
      this.#entry('undo', path, undo, null),
      this.#entry('step', path, value, state),
    ];
    // An earlier try at the transaction around it has left an undo for the same effect.
    const earlier = this.get('memo', `${path}#undo`)?.value;
    if (typeof earlier === 'number') this.remove({ kind: 'undo', path, seq: earlier });
    for (const entry of entries) this.#add(entry, true);
  }

  /** Replaces all the entries of a loop's elements with its state. */
  checkpoint(path: string, state: Json, part: Json | undefined): void {
    const to = this.sequence.last;
    const entries = [this.#entry('memo', `${path}[`, state, null)];
    if (part !== undefined) entries.push(detached(this.#entry('part', path, part, null)));
    this.drop(`${path}[`, to);
    for (const entry of entries) this.#add(entry, true);
  }

  drop(prefix: string, to = this.sequence.last): void {
    this.buffer.drop(prefix, to);
    this.changed(true);
  }

  remove(entry: Pick<JournalEntry, 'seq' | 'kind' | 'path'>): void {
    this.buffer.remove(entry);
    this.changed(true);
  }

  draft(): JournalDraft {
    return new JournalDraft(this, this.sequence);
  }

  /** Takes over the entries of a transaction that has committed. */
  mergeCommitted({ changes }: JournalDraft, saved: boolean): void {
    for (const removal of changes.removals) {
      if ('prefix' in removal) this.buffer.drop(removal.prefix, removal.to, saved);
      else if (!saved) this.buffer.addRemoval(removal);
    }
    for (const entry of changes.entries) this.buffer.add(entry, saved);
    if (!saved) this.changed(true);
  }

  /**
   * Keeps the undos of a transaction that rolled back. A rollback takes back actions, but not what
   * code has done.
   */
  keepUndosOfRolledBack({ changes }: JournalDraft): void {
    for (const removal of changes.removals) if ('seq' in removal) this.buffer.addRemoval(removal);
    for (const entry of changes.entries) {
      if (entry.kind !== 'undo' || (entry.value as UndoRecord).transactional) continue;
      this.#add(entry, true);
      this.record('memo', `${entry.path}#undo`, entry.seq);
    }
  }

  entriesUnder(prefix: string): JournalEntry[] {
    return this.buffer.under(prefix);
  }

  firstSeqUnder(prefix: string): number | undefined {
    return this.buffer.firstSeqUnder(prefix);
  }

  #add(entry: JournalEntry, vital: boolean): void {
    this.buffer.add(entry, false);
    this.changed(vital);
  }

  #entry(
    kind: JournalEntry['kind'],
    path: string,
    value: Json,
    state: StepState | null,
  ): JournalEntry {
    const text = this.sequence.durable ? storableText(value) : undefined;
    return { seq: ++this.sequence.last, kind, path, state, value, text };
  }
}

/**
 * Copies the entry's value. A cell is a slice of the text that it was read with, and would keep all
 * of that in memory.
 */
function detached(entry: JournalEntry): JournalEntry {
  return entry.text === undefined ? entry : { ...entry, value: JSON.parse(entry.text) as Json };
}

/** Returns a value's JSON text, and throws if it is too large to store. */
export function storableText(value: Json): string {
  const text = JSON.stringify(value);
  if (text.length * 3 < MAX_VALUE_BYTES || Buffer.byteLength(text) < MAX_VALUE_BYTES) return text;
  throw new PermanentError(
    'A durable run keeps no value over 15 MB: pass large data along as an iterator.',
  );
}

/** The entries of an open transaction. They count only if it commits. */
export class JournalDraft extends Journal {
  constructor(
    private readonly parent: Journal,
    numbering: EntrySequence,
  ) {
    super(numbering);
  }

  get changes(): JournalChanges {
    return this.buffer.unsaved;
  }

  override get(kind: 'step' | 'memo', path: string): JournalEntry | undefined {
    return super.get(kind, path) ?? this.parent.get(kind, path);
  }

  override drop(prefix: string, to = this.sequence.last): void {
    const from = this.parent.firstSeqUnder(prefix);
    if (from !== undefined) this.buffer.addRemoval({ prefix, from, to });
    this.buffer.drop(prefix, to, true);
  }

  flush(): Promise<void> {
    return Promise.resolve();
  }

  flushVital(): undefined {
    return undefined;
  }

  undos(range: UndoRange): Promise<JournalEntry[]> {
    const found = this.changes.entries.filter((e) => e.kind === 'undo' && isWithin(e, range));
    return Promise.resolve(found.sort((a, b) => b.seq - a.seq));
  }

  writeIn(): Promise<boolean> {
    return Promise.resolve(false);
  }

  protected changed(): void {
    // Nothing is saved before the commit.
  }
}
