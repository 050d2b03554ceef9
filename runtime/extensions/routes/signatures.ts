import { createHmac, timingSafeEqual } from 'node:crypto';
import { AshlarError } from '../api.js';
import type { HttpRequest, SignatureScheme } from '../internal-api.js';

/** A signed time may be this far from ours, which bounds how long a request can be replayed. */
const TOLERANCE_SECONDS = 300;

/** What a request claims: the signatures, and the text that was signed before the body. */
interface SignatureClaim {
  readonly signatures: readonly string[];
  readonly signedPrefix: string;
  readonly timestamp?: string;
}

/** Throws `unauthenticated` unless the request carries a valid signature of exactly these bytes. */
export function checkSignature(scheme: SignatureScheme, request: HttpRequest, body: Buffer): void {
  const { signatures, signedPrefix, timestamp } = claimOf(scheme, request);
  const isBase64 = scheme.kind === 'standard_webhooks';
  const key = isBase64
    ? Buffer.from(scheme.secret.replace(/^whsec_/, ''), 'base64')
    : scheme.secret;
  const expected = createHmac('sha256', key).update(signedPrefix).update(body).digest();
  const matches = (text: string) => {
    const given = decode(text);
    return given !== undefined && timingSafeEqual(given, expected);
  };
  if (!signatures.some(matches))
    throw refusal("The request's signature is missing or does not match.");
  if (
    timestamp === undefined ||
    Math.abs(Date.now() / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS
  )
    return;
  throw refusal(`The request was not signed within ${TOLERANCE_SECONDS} seconds of now.`);
}

function claimOf(scheme: SignatureScheme, { headers }: HttpRequest): SignatureClaim {
  const header = (name: string) => String(headers[name] ?? '');
  const after = (prefix: string, parts: readonly string[]) =>
    parts.filter((part) => part.startsWith(prefix)).map((part) => part.slice(prefix.length));
  switch (scheme.kind) {
    case 'hmac_sha256':
      return { signatures: after(scheme.prefix, [header(scheme.header)]), signedPrefix: '' };
    case 'standard_webhooks': {
      const timestamp = header('webhook-timestamp');
      const signatures = after('v1,', header('webhook-signature').split(' '));
      return { signatures, timestamp, signedPrefix: `${header('webhook-id')}.${timestamp}.` };
    }
    case 'stripe': {
      const parts = header('stripe-signature').split(/\s*,\s*/);
      const [timestamp = ''] = after('t=', parts);
      return { signatures: after('v1=', parts), timestamp, signedPrefix: `${timestamp}.` };
    }
  }
}

/** Decodes the 32 bytes of a signature from hex or base64. */
function decode(text: string): Buffer | undefined {
  if (/^[\da-f]{64}$/i.test(text)) return Buffer.from(text, 'hex');
  return /^[\w+/-]{43}=?$/.test(text) ? Buffer.from(text, 'base64') : undefined;
}

function refusal(message: string): AshlarError {
  return new AshlarError({ code: 'unauthenticated', message });
}
