import { randomUUID } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { isIP } from 'node:net';
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';

const QUEUE_NAME = 'runs';
/** This is longer than BullMQ ever blocks, so only a server that has gone silent reaches it. */
const SILENCE_MS = 15_000;
const RECOMMENDED_VERSION = 6.2;

/** All that Redis is told of a run. */
export interface QueueMessage {
  readonly id: string;
  readonly dueAt: number;
}

export interface QueueDelivery extends QueueMessage {
  /**
   * Completes the job. From here on the run's lease, and not the queue, makes sure that the run
   * continues.
   */
  accept(): Promise<unknown>;
  /** Leaves the run to another worker. */
  decline(): Promise<unknown>;
}

/**
 * A client whose INFO has only the section on the server. BullMQ would otherwise print a warning,
 * outside the log, about any eviction policy, though no run is lost when a key is evicted.
 */
class QuietRedis extends Redis {
  override info(): Promise<string> {
    return super.info('server');
  }

  /** BullMQ makes its blocking connection this way. The type that ioredis gives it is not exported. */
  override duplicate(override?: object): never {
    return new QuietRedis({ ...this.options, ...override } as object) as never;
  }
}

/**
 * BullMQ on one connection. It never reconnects: any fault ends it, and a new one is made. So nothing
 * piles up during an outage, and no half-made state outlives one.
 */
export class QueueConnection {
  readonly #redis: Redis;
  readonly #token = randomUUID();
  readonly #lifetime = new AbortController();
  #skipVersionCheck = false;
  #sender: Queue<QueueMessage> | undefined;
  #receiver: Worker<QueueMessage> | undefined;

  constructor(
    url: URL,
    private readonly prefix: string,
    private readonly onEnd: (cause: unknown) => void,
  ) {
    setMaxListeners(0, this.#lifetime.signal);
    // A host that serves many databases on one address tells them apart by SNI, which Node sends only if asked.
    const isNamed = url.protocol === 'rediss:' && isIP(url.hostname.replace(/[[\]]/g, '')) === 0;
    this.#redis = new QuietRedis(url.href, {
      ...(isNamed && { tls: { servername: url.hostname } }),
      enableReadyCheck: false,
      lazyConnect: true,
      retryStrategy: () => null,
      maxRetriesPerRequest: null,
      socketTimeout: SILENCE_MS,
      disconnectTimeout: 100,
    });
    this.#redis.on('error', this.end);
    this.#redis.on('end', () => this.end(new Error('The connection was closed.')));
  }

  async connect(): Promise<void> {
    await this.#whileOpen(this.#redis.connect());
    // BullMQ's own check needs INFO, which a server may refuse, and prints its advice on old versions.
    const info = await this.#whileOpen(this.#redis.info().catch(() => ''));
    const version = Number(/^redis_version:(\d+\.\d+)/m.exec(info)?.[1] ?? 0);
    this.#skipVersionCheck = version < RECOMMENDED_VERSION;
  }

  async send(message: QueueMessage): Promise<void> {
    this.#sender ??= new Queue<QueueMessage>(QUEUE_NAME, {
      connection: this.#redis,
      prefix: this.prefix,
      skipVersionCheck: this.#skipVersionCheck,
      defaultJobOptions: { removeOnComplete: true, removeOnFail: true },
      streams: { events: { maxLen: 100 } },
    }).on('error', this.end);
    const delay = Math.max(0, message.dueAt - Date.now());
    await this.#whileOpen(
      this.#sender.add('run', message, { jobId: `${message.id}_${message.dueAt}`, delay }),
    );
  }

  /**
   * Waits some seconds for a message. Jobs are fetched one by one, because only the caller knows
   * how many runs it can take.
   */
  async receive(): Promise<QueueDelivery | undefined> {
    const token = this.#token;
    const job = await this.#whileOpen((this.#receiver ??= this.#listen()).getNextJob(token));
    if (!job) return undefined;
    // These fail if the job's keys were deleted meanwhile, and then nothing is left to do.
    const settle = (step: Promise<unknown>) => this.#whileOpen(step.catch(() => undefined));
    return {
      ...job.data,
      accept: () => settle(job.moveToCompleted(null, token, false)),
      decline: () => settle(job.moveToWait(token)),
    };
  }

  /** Ends the connection. It waits for nothing, because the server may never answer. */
  readonly end = (cause: unknown): void => {
    if (this.#lifetime.signal.aborted) return;
    this.#lifetime.abort(cause);
    void Promise.allSettled([this.#receiver?.close(true), this.#sender?.close()]);
    this.#redis.disconnect();
    this.onEnd(cause);
  };

  #listen(): Worker<QueueMessage> {
    const options = {
      connection: this.#redis,
      prefix: this.prefix,
      skipVersionCheck: this.#skipVersionCheck,
    };
    const receiver = new Worker<QueueMessage>(QUEUE_NAME, null, options).on('error', this.end);
    // Clears away the job of a worker that died between fetching and accepting it.
    receiver.startStalledCheckTimer().catch(this.end);
    return receiver;
  }

  /** Rejects when the connection ends. BullMQ may otherwise wait for ever. */
  #whileOpen<T>(work: Promise<T>): Promise<T> {
    const { signal } = this.#lifetime;
    return new Promise((resolve, reject) => {
      const abandon = () => reject(signal.reason as Error);
      if (signal.aborted) abandon();
      else signal.addEventListener('abort', abandon);
      void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abandon));
    });
  }
}
