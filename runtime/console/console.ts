import type { FastifyInstance } from 'fastify';
import type { Gateway } from '../http/gateway.js';
import { DevKey } from './dev-key.js';
import { consoleRoutes } from './routes.js';

export interface WebConsole {
  addTo(router: FastifyInstance, gateway: Gateway): void;
  /** Its address on the server at that URL. A key is in the fragment, which no request repeats. */
  linkAt(url: string): string;
}

export function createConsole({ host, withKey }: { host: string; withKey: boolean }): WebConsole {
  const key = withKey ? new DevKey(host) : undefined;
  return {
    addTo(router, gateway) {
      router.register(async (context) => consoleRoutes(key)(context, gateway));
    },
    linkAt: (url) => `${url}/console${key ? `#key=${key.text}` : ''}`,
  };
}
