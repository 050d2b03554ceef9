import { loopOf, type JournalChanges, type JournalEntry, type JournalRemoval } from './entry.js';

/** The entries of one innermost loop, which drops them all at once. */
interface Bucket {
  readonly entries: Map<string, JournalEntry>;
  firstSeq: number;
}

function keyOf({ kind, path, seq }: JournalEntry): string {
  return kind === 'step' || kind === 'memo' ? `${kind} ${path}` : `${kind} ${path} ${seq}`;
}

/** The entries that a worker holds in memory, and the changes that it has yet to write. */
export class EntryBuffer {
  readonly #buckets = new Map<string, Bucket>();
  readonly #unsaved = new Map<string, JournalEntry>();
  #removals: JournalRemoval[] = [];

  get hasUnsaved(): boolean {
    return this.#unsaved.size > 0 || this.#removals.length > 0;
  }

  get unsaved(): JournalChanges {
    return { entries: [...this.#unsaved.values()], removals: this.#removals };
  }

  get(kind: 'step' | 'memo', path: string): JournalEntry | undefined {
    return this.#buckets.get(loopOf(path))?.entries.get(`${kind} ${path}`);
  }

  get all(): JournalEntry[] {
    return [...this.#buckets.values()].flatMap(({ entries }) => [...entries.values()]);
  }

  /** Returns the entries in the same innermost loop as that path. */
  inSameLoop(path: string): Iterable<JournalEntry> {
    return this.#buckets.get(loopOf(path))?.entries.values() ?? [];
  }

  /** Returns the entries of a loop's elements, at any depth. The prefix ends in `[`. */
  under(prefix: string): JournalEntry[] {
    return [...this.#buckets].flatMap(([name, { entries }]) =>
      name.startsWith(prefix) ? [...entries.values()] : [],
    );
  }

  add(entry: JournalEntry, saved: boolean): void {
    const key = keyOf(entry);
    if (saved) this.#unsaved.delete(key);
    else this.#unsaved.set(key, entry);
    // There may be any number of undos, so they are read back from the store.
    if (entry.kind === 'undo') return;
    const name = loopOf(entry.path);
    let bucket = this.#buckets.get(name);
    if (bucket === undefined) {
      this.#buckets.set(name, (bucket = { entries: new Map(), firstSeq: entry.seq }));
    }
    bucket.firstSeq = Math.min(bucket.firstSeq, entry.seq);
    bucket.entries.set(key, entry);
  }

  /** Drops all but the undos under a prefix that ends in `[`. Later entries have a `seq` past `to`. */
  drop(prefix: string, to: number, saved = false): void {
    let from = Infinity;
    for (const [name, bucket] of this.#buckets) {
      if (!name.startsWith(prefix)) continue;
      from = Math.min(from, bucket.firstSeq);
      for (const key of bucket.entries.keys()) this.#unsaved.delete(key);
      this.#buckets.delete(name);
    }
    if (!saved && from !== Infinity) this.#removals.push({ prefix, from, to });
  }

  /** Removes an undo or a signal. */
  remove(entry: Pick<JournalEntry, 'seq' | 'kind' | 'path'>): void {
    const key = `${entry.kind} ${entry.path} ${entry.seq}`;
    if (!this.#unsaved.delete(key)) this.#removals.push({ seq: entry.seq });
  }

  addRemoval(removal: JournalRemoval): void {
    this.#removals.push(removal);
  }

  firstSeqUnder(prefix: string): number | undefined {
    return this.#buckets.get(prefix)?.firstSeq;
  }

  takeUnsaved(): JournalChanges {
    const changes = this.unsaved;
    this.#unsaved.clear();
    this.#removals = [];
    return changes;
  }
}
