import { createHmac } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { AppHost } from '../../actions/scope.js';
import { messageOf, AshlarError } from '../../errors/ashlar-error.js';
import type { QueueDelivery, QueueConnection } from './connection.js';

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
  #connection: QueueConnection | undefined;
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
    private readonly app: { readonly host: AppHost },
  ) {}

  get isUp(): boolean {
    return this.#state === 'up' && !this.#warned;
  }

  send(id: string, dueAt: number): void {
    if (dueAt > Date.now() + HORIZON_MS) return;
    const sending = this.#use('send', (connection) => connection.send({ id, dueAt }));
    this.#sending.add(sending);
    void sending.then(() => this.#sending.delete(sending));
  }

  /** Waits for a run. It returns nothing after a while, if no run is due or Redis is away. */
  async receive(): Promise<QueueDelivery | undefined> {
    const delivery = await this.#use('receive', (connection) => connection.receive());
    if (this.#state !== 'up') await sleep(RECONNECT_MS / 4, undefined, { ref: false });
    return delivery;
  }

  async stop(): Promise<void> {
    if (this.#sending.size > 0) {
      // The time that BullMQ takes to load is not counted against Redis.
      await import('./connection.js').catch(() => undefined);
      const late = sleep(LAST_SENDS_MS, undefined, { ref: false });
      await Promise.race([Promise.all(this.#sending), late]);
    }
    this.#state = 'stopped';
    this.#connection?.end(new Error('The app has closed.'));
  }

  async #use<T>(
    operation: Operation,
    work: (connection: QueueConnection) => Promise<T>,
  ): Promise<T | undefined> {
    if (this.#state === 'stopped' || Date.now() < this.#endedAt + RECONNECT_MS) return undefined;
    await (this.#opening ??= this.#open().catch((cause: unknown) => this.#fail(cause)));
    const connection = this.#connection;
    if (connection === undefined) return undefined;
    try {
      const result = await work(connection);
      this.#refused.delete(operation);
      if (this.#warned && this.#refused.size === 0 && Date.now() > this.#openedAt + PROBATION_MS)
        this.#logConnected();
      return result;
    } catch (cause) {
      if (isRefusal(cause)) this.#refused.add(operation);
      connection.end(cause);
      return undefined;
    }
  }

  async #open(): Promise<void> {
    const { QueueConnection } = await import('./connection.js');
    if (this.#state === 'stopped') return;
    this.#connection = new QueueConnection(this.url, keyPrefix(this.app.host.secret), (cause) =>
      this.#onDisconnect(cause),
    );
    await this.#connection.connect();
    [this.#state, this.#openedAt] = ['up', Date.now()];
    if (!this.#warned) this.#logConnected();
  }

  #logConnected(): void {
    const { secret, log } = this.app.host;
    this.#warned = false;
    log.info(
      { redis: this.url.host, prefix: keyPrefix(secret) },
      'runs are handed out through Redis',
    );
  }

  #fail(cause: unknown): void {
    if (this.#connection === undefined) this.#onDisconnect(cause);
    else this.#connection.end(cause);
  }

  #onDisconnect(cause: unknown): void {
    [this.#connection, this.#opening, this.#endedAt] = [undefined, undefined, Date.now()];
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

const SCHEMES = ['redis:', 'rediss:'];

/** Reads `REDIS_URL`. The URL may hold a password, so no message quotes it. */
export function redisUrl(): URL | undefined {
  const text = process.env.REDIS_URL;
  if (!text) return undefined;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && SCHEMES.includes(url.protocol) && url.host && /^\/?\d*$/.test(url.pathname))
    return url;
  const message = 'REDIS_URL is not the URL of a Redis server.';
  const hint = 'write redis://[USER:PASSWORD@]HOST[:PORT][/NUMBER], or rediss:// for TLS';
  throw new AshlarError({ code: 'invalid', message, hint });
}

/**
 * Derives the prefix from the database's secret, so that its processes share a queue by whatever
 * address they reach it.
 */
export function keyPrefix(secret: Buffer): string {
  return `ashlar:${createHmac('sha256', secret).update('queue').digest('hex').slice(0, 24)}`;
}
