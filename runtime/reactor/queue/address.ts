import { createHmac } from 'node:crypto';
import { AshlarError } from '../../errors/ashlar-error.js';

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
