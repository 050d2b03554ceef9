import { storedColumnIds, type ExtensionRuntime, type Scope } from '../internal-api.js';
import { fileAttributesIn } from './attributes.js';
import { hasLedger, Ledger, ownerOf, ownerOfFile } from './ledger.js';
import { storeOf } from './store.js';

const INTERVAL_MS = 60_000;
/** A pass waits this long after a write, so that a burst of writes shares one. */
const WAKE_DELAY_MS = 100;
/** Looking for pruned columns reads an index of all files, so only one pass in this many does it. */
const PASSES_PER_FULL_PASS = 60;
const BATCH_SIZE = 200;

const cleaners = new WeakMap<Scope['host'], Cleaner>();

/** Removes dropped files from the store. Every replica has one, and they may work at the same time. */
export class Cleaner {
  /** Files that this process stored, and that it does not know to be attached. */
  readonly #unsettled = new Set<string>();
  #runtime: ExtensionRuntime | undefined;
  #timer: NodeJS.Timeout | undefined;
  #pass = Promise.resolve();
  #passes = 0;
  #isWoken = false;

  /** Gives the cleaner of an app, which outlasts its reloads. */
  static of(host: Scope['host']): Cleaner {
    const cleaner = cleaners.get(host) ?? new Cleaner();
    cleaners.set(host, cleaner);
    return cleaner;
  }

  /** Starts to clean at intervals. The returned function stops that, once this process's own leftovers are gone. */
  start(runtime: ExtensionRuntime): () => Promise<void> {
    this.#runtime = runtime;
    this.#passes = 0;
    this.#schedule(WAKE_DELAY_MS);
    return async () => {
      this.#runtime = undefined;
      clearTimeout(this.#timer);
      await this.#pass;
      if (this.#isWoken || this.#unsettled.size > 0) await this.#clean(runtime, false);
    };
  }

  /** Asks for a pass soon. */
  wake(): void {
    if (!this.#isWoken) this.#schedule(WAKE_DELAY_MS);
    this.#isWoken = true;
  }

  watch(key: string): void {
    this.#unsettled.add(key);
  }

  unwatch(key: string): void {
    this.#unsettled.delete(key);
  }

  dropUnlessAttached(key: string): void {
    this.watch(key);
    this.wake();
  }

  #schedule(delay: number): void {
    const runtime = this.#runtime;
    if (runtime === undefined) return;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#pass = this.#pass.then(async () => {
        await this.#clean(runtime, this.#passes++ % PASSES_PER_FULL_PASS === 0);
        if (!this.#isWoken) this.#schedule(INTERVAL_MS);
      });
    }, delay).unref();
  }

  /** Makes one pass. It never rejects, since whatever it leaves is still there for the next one. */
  async #clean(runtime: ExtensionRuntime, isFull: boolean): Promise<void> {
    this.#isWoken = false;
    // Each step has a scope of its own, so that a reload never waits for the store.
    const step = <T>(work: (ledger: Ledger, scope: Scope) => Promise<T>) =>
      runtime.withScope({ actor: null, system: true }, async (scope) =>
        hasLedger(scope.model) ? work(new Ledger(scope), scope) : undefined,
      );
    try {
      for (const key of [...this.#unsettled]) {
        await step((ledger) => ledger.dropUnlessAttached(key));
        this.#unsettled.delete(key);
      }
      await step((ledger) => ledger.dropExpiredUploads());
      if (isFull) await step(dropFilesOfPrunedColumns);
      for (let after: string | undefined; ;) {
        const keys = (await step((ledger) => ledger.dropped(after, BATCH_SIZE))) ?? [];
        if (keys.length === 0) return;
        const removed = await removeEach(runtime, keys);
        // A store that removes nothing is away, and would fail for all the rest too.
        if (removed.length === 0) return;
        await step((ledger) => ledger.forget(removed));
        after = keys.at(-1);
      }
    } catch (err) {
      runtime.host.log.warn({ err }, 'Files could not be cleaned up. That is tried again later.');
    }
  }
}

/** Removes files until one cannot be, and returns those that are gone. */
async function removeEach(
  { model, host }: ExtensionRuntime,
  keys: readonly string[],
): Promise<string[]> {
  const store = await storeOf(model);
  const removed: string[] = [];
  for (const key of keys) {
    try {
      await store.remove(key);
      removed.push(key);
    } catch (err) {
      host.log.warn({ err, key }, 'A file could not be removed. That is tried again later.');
      break;
    }
  }
  return removed;
}

/** Drops the files of columns and tables that the database has lost. A retired one is still there. */
async function dropFilesOfPrunedColumns(ledger: Ledger, scope: Scope): Promise<void> {
  // The owners are read first, so that a column which is added meanwhile cannot seem to be gone.
  const owners = await ledger.owners();
  const stored = (await storedColumnIds(scope.db)).map(([table, column]) => ownerOf(table, column));
  const present = new Set([...stored, ...fileAttributesIn(scope.model).map(ownerOfFile)]);
  for (const owner of owners) if (!present.has(owner)) await ledger.dropAllOf(owner);
}
