import { AshlarError } from '../api.js';
import {
  callerKeyOf,
  hasLiveResources,
  type ExtensionRuntime,
  type LiveResults,
  type ReadObserver,
  type RepeatableRead,
} from '../internal-api.js';
import { topicsHearing, type Dependencies } from './dependencies.js';
import { ChangeFeed } from './feed.js';
import { LiveQuery } from './live-query.js';
import type { ChangeNote } from './notes.js';

const DEFAULT_LIMITS = { live_queries: 10_000, live_queries_per_actor: 100 };

/** Only this many queries read again at once, so that one write cannot take the whole pool. */
const MAX_READS = 4;
/** The rows of at most this many statements are kept for sharing. */
const MAX_SHARED = 200;

/** An open live query, as the hub sees it. */
export interface Subscriber {
  /** What its last result depends on. */
  dependencies: Dependencies | undefined;
  markStale(byNote?: boolean): void;
  close(): void;
}

/** The live queries of one process. It tells each of them when its result may have changed. */
export class LiveHub {
  readonly feed: ChangeFeed;
  /** Each open query, with the key of the caller that it counts for. */
  readonly #subscribers = new Map<Subscriber, string | undefined>();
  readonly #countByCaller = new Map<string, number>();
  readonly #byTopic = new Map<string, Set<Subscriber>>();
  /** The notes that have come during each read in progress, whose dependencies are not known yet. */
  readonly #duringReads = new Set<ChangeNote[]>();
  readonly #shared = new Map<object, Map<string, Promise<readonly unknown[]>>>();
  #sharedCount = 0;
  readonly #waiting = new Set<() => void>();
  #reads = 0;
  #isClosed = false;

  constructor(private readonly runtime: ExtensionRuntime) {
    this.feed = new ChangeFeed(runtime, (notes) =>
      notes ? this.#announce(notes) : this.markAllStale(),
    );
  }

  open<Result>(source: RepeatableRead<Result>): LiveResults<Result> {
    if (this.#isClosed)
      throw new AshlarError({ code: 'unavailable', message: 'The app is closed.' });
    const key = source.caller.system ? undefined : callerKeyOf(this.runtime.model, source.caller);
    this.#checkLimit('live_queries', this.#subscribers.size, 'This server');
    if (key !== undefined) {
      const count = this.#countByCaller.get(key) ?? 0;
      this.#checkLimit('live_queries_per_actor', count, 'This caller');
      this.#countByCaller.set(key, count + 1);
    }
    const query = new LiveQuery(this, source);
    this.#subscribers.set(query, key);
    return query;
  }

  remove(subscriber: Subscriber): void {
    const key = this.#subscribers.get(subscriber);
    if (!this.#subscribers.delete(subscriber)) return;
    this.#index(subscriber, undefined);
    if (this.#subscribers.size === 0) this.feed.unfollow();
    if (key === undefined) return;
    const left = (this.#countByCaller.get(key) ?? 1) - 1;
    if (left > 0) this.#countByCaller.set(key, left);
    else this.#countByCaller.delete(key);
  }

  /** Runs a read, and from then on watches what it depends on. No write in between is missed. */
  async track<Result>(
    subscriber: Subscriber,
    dependencies: Dependencies,
    read: () => Promise<Result>,
  ): Promise<Result> {
    // An app with no live resource has no log, and only its runs can be watched.
    if (hasLiveResources(this.runtime.model)) await this.feed.follow();
    else this.feed.unfollow();
    const notes: ChangeNote[] = [];
    this.#duringReads.add(notes);
    try {
      const result = await read();
      this.#watch(subscriber, dependencies, notes);
      return result;
    } finally {
      this.#duringReads.delete(notes);
    }
  }

  markAllStale(): void {
    this.#forgetShared();
    for (const subscriber of this.#subscribers.keys()) subscriber.markStale();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const subscriber of this.#subscribers.keys()) subscriber.close();
    await this.feed.flush();
  }

  /** Runs a repeated read once it is its turn. */
  async inTurn<T>(read: () => Promise<T>): Promise<T> {
    if (this.#reads < MAX_READS) this.#reads++;
    else await new Promise<void>((resolve) => this.#waiting.add(resolve));
    try {
      return await read();
    } finally {
      const [next] = this.#waiting;
      if (next !== undefined && this.#waiting.delete(next)) next();
      else if (--this.#reads === 0) this.#forgetShared();
    }
  }

  /**
   * Lets the reads that follow the same notes share each statement whose plan and values are equal.
   * The values hold all that the rows depend on, the actor's included, so callers never mix.
   */
  readonly share: ReadObserver['share'] = async <Row>(
    plan: object,
    values: readonly unknown[],
    fetch: () => Promise<Row[]>,
  ) => {
    if (this.#sharedCount >= MAX_SHARED) this.#forgetShared();
    const key = JSON.stringify(values, (_, value: unknown) =>
      typeof value === 'bigint' ? { bigint: `${value}` } : value,
    );
    const byValues = this.#shared.get(plan) ?? new Map<string, Promise<readonly unknown[]>>();
    const known = byValues.get(key);
    // The first read may have failed for a reason of its own, such as the size of its response.
    if (known !== undefined) return known.then((rows) => [...rows] as Row[], fetch);
    const rows = fetch();
    this.#shared.set(plan, byValues.set(key, rows));
    this.#sharedCount++;
    return [...(await rows)];
  };

  #watch(subscriber: Subscriber, dependencies: Dependencies, missed: readonly ChangeNote[]): void {
    if (!this.#subscribers.has(subscriber)) return;
    this.#index(subscriber, dependencies);
    if (missed.some((note) => dependencies.areTouchedBy(note))) subscriber.markStale(true);
  }

  #announce(notes: readonly ChangeNote[]): void {
    // Rows that were fetched before these writes must serve no read that follows them.
    this.#forgetShared();
    for (const missed of this.#duringReads) for (const note of notes) missed.push(note);
    for (const note of notes) {
      for (const topic of topicsHearing(note)) {
        for (const subscriber of this.#byTopic.get(topic) ?? []) {
          if (subscriber.dependencies?.areTouchedBy(note)) subscriber.markStale(true);
        }
      }
    }
  }

  #index(subscriber: Subscriber, dependencies: Dependencies | undefined): void {
    for (const topic of subscriber.dependencies?.topics ?? []) {
      const others = this.#byTopic.get(topic);
      if (others?.delete(subscriber) && others.size === 0) this.#byTopic.delete(topic);
    }
    subscriber.dependencies = dependencies;
    for (const topic of dependencies?.topics ?? []) {
      this.#byTopic.set(topic, (this.#byTopic.get(topic) ?? new Set<Subscriber>()).add(subscriber));
    }
  }

  #forgetShared(): void {
    this.#shared.clear();
    this.#sharedCount = 0;
  }

  #checkLimit(name: keyof typeof DEFAULT_LIMITS, open: number, owner: string): void {
    const { model } = this.runtime;
    const stated = model.manifest('app', model.app.name)?.getOption(['limits'], name);
    const limit = typeof stated === 'number' ? stated : DEFAULT_LIMITS[name];
    if (open < limit) return;
    const message = `${owner} has too many live queries open: the limit ${name} is ${limit}.`;
    throw new AshlarError({ code: 'limit_exceeded', message });
  }
}
