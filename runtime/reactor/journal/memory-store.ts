import { defined } from '../../errors/invariant.js';
import { isListed, isWithin, type Changes, type Entry, type UndoRange } from './entry.js';
import { ENDED_FOR_GOOD, LeaseLost } from './store.js';
import type { Lease, RunQuery, RunStore, RunUpdate, StoredRun } from './store.js';

const ENDED_RUNS_KEPT = 1000;

interface Kept {
  run: StoredRun;
  readonly definition: string;
  readonly entries: Map<number, Entry>;
}

/**
 * Keeps the runs of reactors that are not durable. Of the runs that have ended, it keeps only the
 * latest.
 */
export class MemoryStore implements RunStore {
  readonly durable = false;
  readonly #runs = new Map<string, Kept>();
  readonly #byKey = new Map<string, Kept>();
  readonly #ended = new Set<Kept>();
  readonly #due = new Set<Kept>();

  has(id: string): boolean {
    return this.#runs.has(id);
  }

  create(run: StoredRun, definition: string): Promise<StoredRun> {
    const key = run.idempotency_key;
    const older = key === null ? undefined : this.#byKey.get(key);
    if (older !== undefined) return Promise.resolve(older.run);
    const kept = { run, definition, entries: new Map<number, Entry>() };
    this.#runs.set(run.id, kept);
    this.#due.add(kept);
    if (key !== null) this.#byKey.set(key, kept);
    return Promise.resolve(run);
  }

  find(id: string): Promise<StoredRun | undefined> {
    return Promise.resolve(this.#runs.get(id)?.run);
  }

  definitionOf({ id }: StoredRun): Promise<string> {
    return Promise.resolve(defined(this.#runs.get(id), 'the run').definition);
  }

  list({ before, limit, ...wanted }: RunQuery): Promise<StoredRun[]> {
    const runs = [...this.#runs.values()].map(({ run }) => run);
    const found = runs.filter(
      (run) => has(run, wanted) && (!before || newestFirst(before, run) < 0),
    );
    return Promise.resolve(found.sort(newestFirst).slice(0, limit));
  }

  due(now: number, limit: number): Promise<string[]> {
    const due = [...this.#due].filter(({ run }) => Number(run.due_at) <= now);
    return Promise.resolve(due.slice(0, limit).map(({ run }) => run.id));
  }

  notices(ids: readonly string[]): Promise<StoredRun[]> {
    return Promise.resolve(ids.flatMap((id) => this.#runs.get(id)?.run ?? []));
  }

  urgently<T>(work: (store: RunStore) => Promise<T>): Promise<T> {
    return work(this);
  }

  update(id: string, { expected, set, journal }: RunUpdate): Promise<boolean> {
    const kept = this.#runs.get(id);
    if (kept === undefined || !has(kept.run, expected)) return Promise.resolve(false);
    kept.run = { ...kept.run, ...set };
    if (kept.run.due_at === null) this.#due.delete(kept);
    else this.#due.add(kept);
    if (ENDED_FOR_GOOD.includes(kept.run.status)) this.#retire(kept);
    else if (typeof journal === 'object') apply(kept.entries, journal);
    return Promise.resolve(true);
  }

  write({ runId, token }: Lease, changes: Changes): Promise<void> {
    const kept = this.#runs.get(runId);
    if (kept?.run.lease !== token) return Promise.reject(new LeaseLost());
    apply(kept.entries, changes);
    return Promise.resolve();
  }

  async replay(id: string): Promise<{ entries: Entry[]; lastSeq: number }> {
    const all = await this.#entries(id, ({ seq }) => seq > 0);
    return { entries: all.filter(({ kind }) => kind !== 'undo'), lastSeq: all.at(-1)?.seq ?? 0 };
  }

  listedSteps(id: string): Promise<Entry[]> {
    return this.#entries(id, ({ kind, path }) => kind === 'step' && isListed(path));
  }

  async signals(id: string): Promise<Entry[]> {
    return (await this.#entries(id, ({ kind }) => kind === 'signal')).reverse();
  }

  async undos(id: string, range: UndoRange): Promise<Entry[]> {
    return (await this.#entries(id, (e) => e.kind === 'undo' && isWithin(e, range))).reverse();
  }

  #entries(id: string, test: (entry: Entry) => boolean): Promise<Entry[]> {
    const entries = [...(this.#runs.get(id)?.entries.values() ?? [])];
    return Promise.resolve(entries.filter(test).sort((a, b) => a.seq - b.seq));
  }

  #retire(kept: Kept): void {
    kept.entries.clear();
    this.#ended.add(kept);
    for (const oldest of this.#ended) {
      if (this.#ended.size <= ENDED_RUNS_KEPT) break;
      this.#ended.delete(oldest);
      this.#runs.delete(oldest.run.id);
      this.#byKey.delete(oldest.run.idempotency_key ?? '');
    }
  }
}

function has(run: StoredRun, values: Partial<StoredRun>): boolean {
  return Object.entries(values).every(
    ([key, value]) => value === undefined || Reflect.get(run, key) === value,
  );
}

function apply(kept: Map<number, Entry>, { entries, removals }: Changes): void {
  for (const removal of removals) {
    if ('seq' in removal) kept.delete(removal.seq);
    else {
      for (let seq = removal.from; seq <= removal.to; seq++) {
        const entry = kept.get(seq);
        if (entry?.kind !== 'undo' && entry?.path.startsWith(removal.prefix)) kept.delete(seq);
      }
    }
  }
  for (const entry of entries) kept.set(entry.seq, entry);
}

type Dated = Pick<StoredRun, 'created_at' | 'id'>;

export function newestFirst(a: Dated, b: Dated): number {
  return b.created_at - a.created_at || Number(b.id > a.id) - Number(b.id < a.id);
}
