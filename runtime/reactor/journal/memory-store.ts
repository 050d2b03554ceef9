import { defined } from '../../errors/invariant.js';
import {
  isListed,
  isWithin,
  type JournalChanges,
  type JournalEntry,
  type UndoRange,
} from './entry.js';
import {
  FINAL_STATUSES,
  LeaseLost,
  type RunLease,
  type RunQuery,
  type RunStore,
  type RunUpdate,
  type StoredRun,
} from './store.js';

const ENDED_RUNS_KEPT = 1000;

interface MemoryRun {
  run: StoredRun;
  readonly definition: string;
  readonly entries: Map<number, JournalEntry>;
}

/**
 * Keeps the runs of reactors that are not durable. Of the runs that have ended, it keeps only the
 * latest.
 */
export class MemoryRunStore implements RunStore {
  readonly durable = false;
  readonly #runs = new Map<string, MemoryRun>();
  readonly #byKey = new Map<string, MemoryRun>();
  readonly #ended = new Set<MemoryRun>();
  readonly #due = new Set<MemoryRun>();

  has(id: string): boolean {
    return this.#runs.has(id);
  }

  create(run: StoredRun, definition: string): Promise<StoredRun> {
    const key = run.idempotency_key;
    const older = key === null ? undefined : this.#byKey.get(key);
    if (older !== undefined) return Promise.resolve(older.run);
    const stored = { run, definition, entries: new Map<number, JournalEntry>() };
    this.#runs.set(run.id, stored);
    this.#due.add(stored);
    if (key !== null) this.#byKey.set(key, stored);
    return Promise.resolve(run);
  }

  find(id: string): Promise<StoredRun | undefined> {
    return Promise.resolve(this.#runs.get(id)?.run);
  }

  definitionOf({ id }: StoredRun): Promise<string> {
    return Promise.resolve(defined(this.#runs.get(id), 'the run').definition);
  }

  list(query: RunQuery): Promise<StoredRun[]> {
    const {
      cursor,
      oldestFirst,
      limit,
      createdAfter = -Infinity,
      createdBefore = Infinity,
      ...wanted
    } = query;
    const order = (a: Dated, b: Dated) => (oldestFirst ? newestFirst(b, a) : newestFirst(a, b));
    const found = [...this.#runs.values()]
      .map(({ run }) => run)
      .filter((run) => matches(run, wanted) && (!cursor || order(cursor, run) < 0))
      .filter(({ created_at }) => created_at > createdAfter && created_at < createdBefore);
    return Promise.resolve(found.sort(order).slice(0, limit));
  }

  due(now: number, limit: number): Promise<string[]> {
    const due = [...this.#due].filter(({ run }) => Number(run.due_at) <= now);
    return Promise.resolve(due.slice(0, limit).map(({ run }) => run.id));
  }

  notices(ids: readonly string[]): Promise<StoredRun[]> {
    return Promise.resolve(ids.flatMap((id) => this.#runs.get(id)?.run ?? []));
  }

  withReservedConnection<T>(work: (store: RunStore) => Promise<T>): Promise<T> {
    return work(this);
  }

  update(id: string, { expected, set, journal }: RunUpdate): Promise<boolean> {
    const stored = this.#runs.get(id);
    if (stored === undefined || !matches(stored.run, expected)) return Promise.resolve(false);
    stored.run = { ...stored.run, ...set };
    if (stored.run.due_at === null) this.#due.delete(stored);
    else this.#due.add(stored);
    if (FINAL_STATUSES.includes(stored.run.status)) this.#retire(stored);
    else if (typeof journal === 'object') apply(stored.entries, journal);
    return Promise.resolve(true);
  }

  write({ runId, token }: RunLease, changes: JournalChanges): Promise<void> {
    const stored = this.#runs.get(runId);
    if (stored?.run.lease !== token) return Promise.reject(new LeaseLost());
    apply(stored.entries, changes);
    return Promise.resolve();
  }

  async replay(id: string): Promise<{ entries: JournalEntry[]; lastSeq: number }> {
    const all = await this.#entries(id, ({ seq }) => seq > 0);
    return { entries: all.filter(({ kind }) => kind !== 'undo'), lastSeq: all.at(-1)?.seq ?? 0 };
  }

  listedSteps(id: string): Promise<JournalEntry[]> {
    return this.#entries(id, ({ kind, path }) => kind === 'step' && isListed(path));
  }

  async signals(id: string): Promise<JournalEntry[]> {
    return (await this.#entries(id, ({ kind }) => kind === 'signal')).reverse();
  }

  async undos(id: string, range: UndoRange): Promise<JournalEntry[]> {
    return (await this.#entries(id, (e) => e.kind === 'undo' && isWithin(e, range))).reverse();
  }

  #entries(id: string, test: (entry: JournalEntry) => boolean): Promise<JournalEntry[]> {
    const entries = [...(this.#runs.get(id)?.entries.values() ?? [])];
    return Promise.resolve(entries.filter(test).sort((a, b) => a.seq - b.seq));
  }

  #retire(stored: MemoryRun): void {
    stored.entries.clear();
    this.#ended.add(stored);
    for (const oldest of this.#ended) {
      if (this.#ended.size <= ENDED_RUNS_KEPT) break;
      this.#ended.delete(oldest);
      this.#runs.delete(oldest.run.id);
      this.#byKey.delete(oldest.run.idempotency_key ?? '');
    }
  }
}

function matches(run: StoredRun, values: Partial<StoredRun>): boolean {
  return Object.entries(values).every(
    ([key, value]) => value === undefined || Reflect.get(run, key) === value,
  );
}

function apply(stored: Map<number, JournalEntry>, { entries, removals }: JournalChanges): void {
  for (const removal of removals) {
    if ('seq' in removal) stored.delete(removal.seq);
    else {
      for (let seq = removal.from; seq <= removal.to; seq++) {
        const entry = stored.get(seq);
        if (entry?.kind !== 'undo' && entry?.path.startsWith(removal.prefix)) stored.delete(seq);
      }
    }
  }
  for (const entry of entries) stored.set(entry.seq, entry);
}

type Dated = Pick<StoredRun, 'created_at' | 'id'>;

export function newestFirst(a: Dated, b: Dated): number {
  return b.created_at - a.created_at || Number(b.id > a.id) - Number(b.id < a.id);
}
