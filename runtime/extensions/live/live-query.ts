import { hash } from 'node:crypto';
import { AshlarError } from '../api.js';
import type { Caller, LiveResults, RepeatableRead } from '../internal-api.js';
import { Dependencies, RECHECK_MS } from './dependencies.js';
import type { LiveHub, Subscriber } from './hub.js';

/** After an outage or a timeout, the read is tried again this much later. */
const RETRY_MS = 1000;

const DONE = { done: true, value: undefined } as const;

/**
 * One open live query. A write only marks it as stale; it reads when its consumer asks for the next
 * result. So a slow consumer gets the latest result and never a backlog, and nothing but a hash of
 * the last result is kept.
 */
export class LiveQuery<Result> implements LiveResults<Result>, Subscriber {
  dependencies: Dependencies | undefined;
  #lastHash: string | undefined;
  #isStale = true;
  /** Whether only notes have made it stale. It may then share the reads that follow those notes. */
  #mayShare = false;
  #isClosed = false;
  #wake: (() => void) | undefined;
  #timer: NodeJS.Timeout | undefined;
  #turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly hub: LiveHub,
    private readonly source: RepeatableRead<Result>,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<Result, undefined>> {
    const next = this.#turn.then(() => this.#nextResult());
    this.#turn = next.then(
      () => undefined,
      () => this.close(),
    );
    return next;
  }

  return(): Promise<typeof DONE> {
    this.close();
    return Promise.resolve(DONE);
  }

  markStale(byNote = false): void {
    this.#mayShare = byNote && (this.#mayShare || !this.#isStale);
    this.#isStale = true;
    this.#wake?.();
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    this.hub.remove(this);
    this.#wake?.();
  }

  async #nextResult(): Promise<IteratorResult<Result, undefined>> {
    for (;;) {
      if (!this.#isStale && !this.#isClosed)
        await new Promise<void>((resolve) => (this.#wake = resolve));
      const isFirst = this.#lastHash === undefined;
      const changed = await (isFirst ? this.#read() : this.hub.inTurn(() => this.#readAgain()));
      if (this.#isClosed) return DONE;
      if (changed) return changed;
    }
  }

  async #readAgain(): Promise<{ value: Result; done: false } | undefined> {
    try {
      return await this.#read();
    } catch (error) {
      if (!(error instanceof AshlarError) || !['unavailable', 'timeout'].includes(error.code))
        throw error;
      this.#schedule(RETRY_MS, () => this.markStale());
      return undefined;
    }
  }

  /** Reads, and returns the result if it differs from the last one. */
  async #read(): Promise<{ value: Result; done: false } | undefined> {
    if (this.#isClosed) return undefined;
    const { hub, source } = this;
    const dependencies = new Dependencies(this.#mayShare ? hub.share : undefined);
    this.#isStale = false;
    const value = await hub.track(this, dependencies, () =>
      source.read((scope) => dependencies.observe(scope)),
    );
    this.#scheduleCheck(dependencies);
    const lastHash = this.#lastHash;
    this.#lastHash = hash('sha256', dependencies.comparable(source.textOf(value)), 'base64');
    return this.#lastHash === lastHash ? undefined : { value, done: false };
  }

  /** Arranges to look again for what no note announces: the clock, code, and the caller's credentials. */
  #scheduleCheck(dependencies: Dependencies): void {
    const { pollMs, caller = this.source.caller } = dependencies;
    const untilExpiry = (caller.expiresAt ?? Infinity) - Date.now();
    // A token may be accepted for a while after it has expired, under `clock_tolerance`.
    const readIn = Math.min(pollMs, untilExpiry > 0 ? untilExpiry : RETRY_MS);
    if (readIn <= RECHECK_MS) return this.#schedule(readIn, () => this.markStale());
    const checkCaller = async () => {
      const current = await this.source.identify?.().catch(() => null);
      if (dependencies !== this.dependencies) return;
      if (current === null || (current && identityOf(current) !== identityOf(caller)))
        this.markStale();
      else this.#scheduleCheck(dependencies);
    };
    this.#schedule(RECHECK_MS, () => void checkCaller());
  }

  #schedule(delayMs: number, work: () => void): void {
    clearTimeout(this.#timer);
    if (!this.#isClosed) this.#timer = setTimeout(work, delayMs);
  }
}

function identityOf({ actor, ownRoles, tenant, context }: Caller): string {
  return JSON.stringify([actor, ownRoles, tenant, context]);
}
