import type { Redis } from 'ioredis';
import limiters from 'rate-limiter-flexible';
import { AshlarError } from '../api.js';
import {
  callerKeyOf,
  type Caller,
  type ExtensionRuntime,
  type RedisSettings,
} from '../internal-api.js';

/** A request waits this long for Redis, and is then counted in this process alone. */
const REDIS_TIMEOUT_MS = 1000;

export interface RateLimit {
  /** What is limited, as a message names it. It is also a part of each key. */
  readonly label: string;
  /** The rate as it was written, such as `10/1m`. */
  readonly rate: string;
  readonly count: number;
  readonly seconds: number;
}

/** Counts calls in fixed windows: in Redis if `REDIS_URL` is set and it answers, and else in memory. */
export class Counters {
  readonly #inMemory = new Map<string, limiters.RateLimiterMemory>();
  #redis: Promise<Redis> | undefined;
  #isRedisDown = false;

  constructor(private readonly runtime: ExtensionRuntime) {}

  /** Counts the calls, and throws `rate_limited` if they exceed the limit. */
  async count(limit: RateLimit, caller: Caller, times: number): Promise<void> {
    const key = callerKeyOf(this.runtime.model, caller);
    // Memory counts too, so that an outage of Redis gives nobody a fresh start on this replica.
    const local = await this.#memoryLimiter(limit).penalty(key, times);
    const { redis } = this.runtime;
    const shared = redis && (await this.#countInRedis(redis, limit, key, times));
    const { consumedPoints, msBeforeNext } = shared ?? local;
    if (consumedPoints <= limit.count) return;
    const retryAfter = Math.max(1, Math.ceil(msBeforeNext / 1000));
    const message = `Too many requests: the rate limit is ${limit.rate}.`;
    throw new AshlarError({
      code: 'rate_limited',
      message,
      hint: `try again in ${retryAfter} s`,
      retryAfter,
    });
  }

  /** Closes the connection to Redis. The next count opens another. */
  async disconnect(): Promise<void> {
    const connecting = this.#redis;
    this.#redis = undefined;
    (await connecting)?.disconnect();
  }

  #memoryLimiter({
    label,
    rate,
    count: points,
    seconds: duration,
  }: RateLimit): limiters.RateLimiterMemory {
    const name = `${label} ${rate}`;
    const limiter =
      this.#inMemory.get(name) ?? new limiters.RateLimiterMemory({ points, duration });
    this.#inMemory.set(name, limiter);
    return limiter;
  }

  async #countInRedis(
    { url, keyPrefix }: RedisSettings,
    limit: RateLimit,
    key: string,
    times: number,
  ): Promise<limiters.RateLimiterRes | undefined> {
    const { log } = this.runtime.host;
    try {
      const limiter = new limiters.RateLimiterRedis({
        storeClient: await (this.#redis ??= connect(url)),
        keyPrefix: `${keyPrefix}:rate:${limit.label} ${limit.rate}`,
        points: limit.count,
        duration: limit.seconds,
      });
      const counted = await limiter.penalty(key, times);
      if (this.#isRedisDown) log.info('Redis answers again, and rate limits are shared.');
      this.#isRedisDown = false;
      return counted;
    } catch (err) {
      if (!this.#isRedisDown)
        log.warn({ err }, 'Redis does not answer, so each replica counts rate limits alone.');
      this.#isRedisDown = true;
      return undefined;
    }
  }
}

async function connect(url: URL): Promise<Redis> {
  const { Redis } = await import('ioredis');
  const redis = new Redis(url.href, {
    lazyConnect: true,
    enableOfflineQueue: false,
    maxRetriesPerRequest: 0,
    connectTimeout: REDIS_TIMEOUT_MS,
    commandTimeout: REDIS_TIMEOUT_MS,
    // A silent connection is dropped, so that only the first requests of an outage wait for it.
    socketTimeout: REDIS_TIMEOUT_MS,
  });
  // The client reconnects by itself, and the first command that fails reports the outage.
  await redis
    .on('error', () => undefined)
    .connect()
    .catch(() => undefined);
  return redis;
}
