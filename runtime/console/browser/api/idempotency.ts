import { toRequestError } from './request.js';

/** The keys of the writes whose answer was lost. They outlive a client, which a restart replaces. */
const unansweredKeys = new Map<string, string>();

/**
 * Sends a write with an `Idempotency-Key`. If its answer is lost, the next write with the same
 * `signature` has the same key, so that the server does it only once.
 */
export async function sendOnce<T>(
  signature: string,
  send: (headers: Record<string, string>) => Promise<T>,
): Promise<T> {
  // A page that is served without TLS has no `randomUUID`.
  const key = unansweredKeys.get(signature) ?? crypto.getRandomValues(new Uint32Array(4)).join('-');
  unansweredKeys.delete(signature);
  try {
    return await send({ 'idempotency-key': key });
  } catch (thrown) {
    const { isOutage, status, message } = toRequestError(thrown);
    if (isOutage) unansweredKeys.set(signature, key);
    // A key cannot cover a write to a second database, and the server has then done nothing.
    if (status === 400 && message.includes('Idempotency-Key')) return send({});
    throw thrown;
  }
}
