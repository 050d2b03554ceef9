import type { FastifyInstance } from 'fastify';
import type { Gateway } from '../http/gateway.js';
import { DevKey } from './dev-key.js';
import { consoleRoutes } from './routes.js';

export interface WebConsole {
  addTo(router: FastifyInstance, gateway: Gateway): void;
  /**
   * Gives the console's link on the server at that URL. The key goes in the fragment, which
   * browsers never send.
   */
  linkAt(url: string): string;
}

/**
 * Creates the console. It has a key only if it is given `keyHost`, the name that the server listens
 * on.
 */
export function createConsole({ keyHost }: { keyHost?: string } = {}): WebConsole {
  const key = keyHost === undefined ? undefined : new DevKey(keyHost);
  return {
    addTo(router, gateway) {
      router.register(async (context) => consoleRoutes(key)(context, gateway));
    },
    linkAt: (url) => `${url}/console${key ? `#key=${key.text}` : ''}`,
  };
}
