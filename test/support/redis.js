import { Redis } from 'ioredis';
import { missing } from './missing.js';

export const REDIS_URL = process.env.TEST_REDIS_URL ?? 'redis://127.0.0.1:6379';

export async function withRedis(work) {
  const redis = new Redis(REDIS_URL, { lazyConnect: true, retryStrategy: () => null });
  await redis.on('error', () => {}).connect();
  try {
    return await work(redis);
  } finally {
    redis.disconnect();
  }
}

export const hasRedis = await withRedis((redis) => redis.ping()).then(
  () => true,
  (error) => void missing(`Redis (${error.message})`),
);

export function keysUnder(prefix) {
  return withRedis(async (redis) =>
    (await redis.scanStream({ match: `${prefix}:*`, count: 1000 }).toArray()).flat(),
  );
}

/** Gives how many there were. The server may be shared, so no other key is touched. */
export async function deleteKeysUnder(prefix) {
  const keys = await keysUnder(prefix);
  return keys.length === 0 ? 0 : withRedis((redis) => redis.del(keys));
}
