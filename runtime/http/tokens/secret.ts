import { createSecretKey, type KeyObject } from 'node:crypto';
import { AshlarError } from '../../errors/ashlar-error.js';

const MIN_BYTES = 32;

/**
 * Creates the key for HS256 tokens. A short secret is refused, because it could be guessed from any
 * token that it signed.
 */
export function secretKey(secret: string): KeyObject {
  const bytes = Buffer.from(secret);
  if (bytes.length >= MIN_BYTES) return createSecretKey(bytes);
  throw new AshlarError({
    code: 'invalid',
    message: `ASHLAR_JWT_SECRET has ${bytes.length} bytes, and needs ${MIN_BYTES} or more.`,
    hint: 'make one with: openssl rand -hex 32',
  });
}
