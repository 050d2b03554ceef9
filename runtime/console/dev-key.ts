import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { AshlarError } from '../errors/ashlar-error.js';

export const KEY_HEADER = 'ashlar-console-key';

const digest = (text: string) => createHash('sha256').update(text).digest();

/** The secret in the link that `ashlar dev` prints. It lasts as long as the process. */
export class DevKey {
  readonly text = randomBytes(24).toString('base64url');

  /** `host` is the name that the server listens on. */
  constructor(private readonly host: string) {}

  /**
   * Throws unless the request has the key, and comes from the console's own page or from no page.
   */
  check(headers: IncomingHttpHeaders): void {
    if (!isFromOwnPage(headers)) throw keyError('Only the console itself may use its key.');
    if (!this.#isOwnHost(headers.host ?? '')) {
      throw keyError(
        'The key works only at localhost, an IP address, or the name given as --host.',
      );
    }
    if (!timingSafeEqual(digest(String(headers[KEY_HEADER])), digest(this.text))) {
      throw keyError('This is not the key of the running server.');
    }
  }

  /**
   * Tells whether the Host header is safe. The owner of any other name could point it at this
   * machine, and so share the page's origin.
   */
  #isOwnHost(authority: string): boolean {
    const name = authority.toLowerCase().replace(/:\d*$/, '');
    const isAddress = isIP(name.replace(/^\[(.*)\]$/, '$1')) !== 0;
    return isAddress || /(^|\.)localhost$/.test(name) || name === this.host.toLowerCase();
  }
}

function isFromOwnPage({ origin, host, 'sec-fetch-site': site }: IncomingHttpHeaders): boolean {
  if (site !== undefined && site !== 'same-origin') return false;
  return origin === undefined || origin === `http://${host}` || origin === `https://${host}`;
}

export function keyError(message: string): AshlarError {
  const hint = 'open the link that "ashlar dev" printed';
  return new AshlarError({ code: 'forbidden', message, hint });
}
