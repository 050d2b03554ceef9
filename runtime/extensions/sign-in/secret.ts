import * as crypto from 'node:crypto';
import { AshlarError } from '../api.js';
import type { ExtensionRuntime } from '../internal-api.js';

const MIN_SECRET_BYTES = 32;
const IV_BYTES = 12;
const TAG_BYTES = 16;

/**
 * The keys that are derived from `ASHLAR_SECRET`. Each use has its own, so that a token of one kind
 * is never valid as another, even if `ASHLAR_JWT_SECRET` has the same value.
 */
export class SignInKeys {
  /** The secret that Better Auth signs its cookies and links with. */
  readonly signing: string;
  readonly #sealing: Buffer;

  constructor(secret: string) {
    const derive = (use: string) => Buffer.from(crypto.hkdfSync('sha256', secret, '', use, 32));
    this.signing = derive('ashlar sign-in signing').toString('base64url');
    this.#sealing = derive('ashlar sign-in sealing');
  }

  /** Returns a session's token in the signed form of Better Auth's cookie. */
  sign(token: string): string {
    return `${token}.${crypto.createHmac('sha256', this.signing).update(token).digest('base64')}`;
  }

  /** Returns the token in a signed value, or undefined if the signature does not match. */
  verify(signed: string): string | undefined {
    const token = signed.slice(0, Math.max(0, signed.lastIndexOf('.')));
    const [given, expected] = [Buffer.from(signed), Buffer.from(this.sign(token))];
    return given.length === expected.length && crypto.timingSafeEqual(given, expected)
      ? token
      : undefined;
  }

  /** Encrypts text so that it opens only for the same purpose. */
  seal(text: string, purpose: string): string {
    const iv = crypto.randomBytes(IV_BYTES);
    const cipher = crypto
      .createCipheriv('aes-256-gcm', this.#sealing, iv)
      .setAAD(Buffer.from(purpose));
    const body = Buffer.concat([cipher.update(text), cipher.final()]);
    return Buffer.concat([iv, cipher.getAuthTag(), body]).toString('base64url');
  }

  /** Decrypts text, or returns undefined if it was sealed with another secret or purpose. */
  open(sealed: string, purpose: string): string | undefined {
    const bytes = Buffer.from(sealed, 'base64url');
    try {
      const decipher = crypto
        .createDecipheriv('aes-256-gcm', this.#sealing, bytes.subarray(0, IV_BYTES), {
          authTagLength: TAG_BYTES,
        })
        .setAAD(Buffer.from(purpose))
        .setAuthTag(bytes.subarray(IV_BYTES, IV_BYTES + TAG_BYTES));
      return Buffer.concat([
        decipher.update(bytes.subarray(IV_BYTES + TAG_BYTES)),
        decipher.final(),
      ]).toString();
    } catch {
      return undefined;
    }
  }
}

/** Returns a function that gives the keys. It throws if there is no secret, which most commands never need. */
export function lazyKeys(runtime: ExtensionRuntime): () => SignInKeys {
  const secret =
    runtime.settings.testing?.secret ||
    process.env.ASHLAR_SECRET ||
    (runtime.settings.dev && runtime.tokenSecret()) ||
    '';
  const keys = Buffer.byteLength(secret) >= MIN_SECRET_BYTES ? new SignInKeys(secret) : undefined;
  return () => {
    if (keys) return keys;
    throw new AshlarError({
      code: 'unavailable',
      message: `sign_in needs ASHLAR_SECRET, with ${MIN_SECRET_BYTES} bytes or more.`,
      hint: 'make one with: openssl rand -hex 32',
    });
  };
}

/** Hashes a random token in the way that Better Auth hashes an API key. */
export function hashToken(token: string): string {
  return crypto.createHash('sha256').update(token).digest('base64url');
}

export function randomId(): string {
  return crypto.randomBytes(24).toString('base64url');
}
