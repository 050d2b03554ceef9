import { setTimeout as sleep } from 'node:timers/promises';
import type { Host } from '../../actions/scope.js';
import { messageOf } from '../../errors/ashlar-error.js';
import { keyPrefix } from './address.js';
import type { Delivery, Line } from './line.js';

/** A run that is due later than this costs Redis nothing: the poller finds it in time. */
const HORIZON_MS = 60_000;
const RECONNECT_MS = 1000;
const LAST_SENDS_MS = 2000;
/** How long a new connection must have worked before the log says that Redis is back. */
const PROBATION_MS = 2000;

type Operation = 'send' | 'receive';

/**
 * Tells the workers on all machines which runs are due. The database is the source of truth, so a
 * lost or repeated message does no harm, and nothing here throws or holds a run up.
 */
export class RunQueue {
  #line: Line | undefined;
  #opening: Promise<void> | undefined;
  #state: 'new' | 'up' | 'down' | 'stopped' = 'new';
  #endedAt = -Infinity;
  #openedAt = 0;
  /** Whether the last log line about Redis was a warning. */
  #warned = false;
  /**
   * The operations that the server has answered with an error. It does not count as back until they
   * work again.
   */
  readonly #refused = new Set<Operation>();
  readonly #sending = new Set<Promise<void>>();

  constructor(
    private readonly url: URL,
    private readonly app: { readonly host: Host },
  ) {}

  get isUp(): boolean {
    return this.#state === 'up' && !this.#warned;
  }

  send(id: string, dueAt: number): void {
    if (dueAt > Date.now() + HORIZON_MS) return;
    const sending = this.#use('send', (line) => line.send({ id, dueAt }));
    this.#sending.add(sending);
    void sending.then(() => this.#sending.delete(sending));
  }

  /** Waits for a run. It returns nothing after a while, if no run is due or Redis is away. */
  async receive(): Promise<Delivery | undefined> {
    const delivery = await this.#use('receive', (line) => line.receive());
    if (this.#state !== 'up') await sleep(RECONNECT_MS / 4, undefined, { ref: false });
    return delivery;
  }

  async stop(): Promise<void> {
    if (this.#sending.size > 0) {
      // The time that BullMQ takes to load is not counted against Redis.
      await import('./line.js').catch(() => undefined);
      const late = sleep(LAST_SENDS_MS, undefined, { ref: false });
      await Promise.race([Promise.all(this.#sending), late]);
    }
    this.#state = 'stopped';
    this.#line?.end(new Error('The app has closed.'));
  }

  async #use<T>(operation: Operation, work: (line: Line) => Promise<T>): Promise<T | undefined> {
    if (this.#state === 'stopped' || Date.now() < this.#endedAt + RECONNECT_MS) return undefined;
    await (this.#opening ??= this.#open().catch((cause: unknown) => this.#fail(cause)));
    const line = this.#line;
    if (line === undefined) return undefined;
    try {
      const result = await work(line);
      this.#refused.delete(operation);
      if (this.#warned && this.#refused.size === 0 && Date.now() > this.#openedAt + PROBATION_MS)
        this.#announce();
      return result;
    } catch (cause) {
      if (isRefusal(cause)) this.#refused.add(operation);
      line.end(cause);
      return undefined;
    }
  }

  async #open(): Promise<void> {
    const { Line } = await import('./line.js');
    if (this.#state === 'stopped') return;
    this.#line = new Line(this.url, keyPrefix(this.app.host.secret), (cause) => this.#lose(cause));
    await this.#line.connect();
    [this.#state, this.#openedAt] = ['up', Date.now()];
    if (!this.#warned) this.#announce();
  }

  #announce(): void {
    const { secret, log } = this.app.host;
    this.#warned = false;
    log.info(
      { redis: this.url.host, prefix: keyPrefix(secret) },
      'runs are handed out through Redis',
    );
  }

  #fail(cause: unknown): void {
    if (this.#line === undefined) this.#lose(cause);
    else this.#line.end(cause);
  }

  #lose(cause: unknown): void {
    [this.#line, this.#opening, this.#endedAt] = [undefined, undefined, Date.now()];
    if (this.#state === 'stopped') return;
    this.#state = 'down';
    if (this.#warned) return;
    this.#warned = true;
    const trouble = isRefusal(cause) ? 'refuses commands' : 'is out of reach';
    this.app.host.log.warn(
      { redis: this.url.host, reason: messageOf(cause) },
      `Redis ${trouble}; meanwhile workers find their runs in the database`,
    );
  }
}

function isRefusal(cause: unknown): boolean {
  return cause instanceof Error && cause.name === 'ReplyError';
}
