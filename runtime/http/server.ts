import type { IncomingMessage, ServerResponse } from 'node:http';
import type { FastifyInstance } from 'fastify';
import type { Mount } from '../app/api/app.js';
import type { ServedApp } from '../app/served-app.js';
import { AshlarError, messageOf } from '../errors/ashlar-error.js';
import { authorityOf } from './base-url.js';
import { ConnectionDrainer } from './connections.js';
import { Gateway, type HttpServerOptions } from './gateway.js';
import { mountRequest, type HostedRequest } from './mount.js';
import { createRouter } from './router.js';

export interface ListenAddress {
  readonly port?: number;
  readonly host?: string;
}

export interface HttpServer {
  /** Starts listening, and returns the server's URL. */
  listen(address?: ListenAddress): Promise<string>;
  /**
   * A Node request listener for mounting in another server. Express passes `next` in place of
   * `mount`, which is ignored.
   */
  readonly handler: (request: IncomingMessage, response: ServerResponse, mount?: Mount) => void;
  /** Stops accepting connections, and waits for the requests in progress. */
  close(): Promise<void>;
}

const LISTEN_FAILURES = new Map([
  ['EADDRINUSE', 'the port is in use'],
  ['EACCES', 'this user may not open that port'],
  ['EADDRNOTAVAIL', 'this machine has no such address'],
  ['ENOTFOUND', 'there is no such host'],
]);

/** Creates the HTTP server of an app. `extend` may add routes, and hooks that see every request. */
export function createServer(
  app: ServedApp,
  options: HttpServerOptions = {},
  extend?: (router: FastifyInstance, gateway: Gateway) => void,
): HttpServer {
  const gateway = new Gateway(app, options);
  const router = createRouter(gateway);
  extend?.(router, gateway);
  const connections = new ConnectionDrainer(router.server);
  let ready: PromiseLike<unknown> | undefined;
  return {
    async listen(address = {}) {
      for (const hooks of app.hooks.all) await hooks.beforeServing?.();
      return listen(router, address);
    },
    handler(request, response, mount) {
      mountRequest(request, typeof mount === 'object' ? mount : {});
      (ready ??= router.ready()).then(
        () => {
          // Fastify overwrites `originalUrl`, which a host server such as Express still needs.
          const { originalUrl } = request as HostedRequest;
          router.routing(request, response);
          Object.assign(request, { originalUrl });
        },
        (error: unknown) => {
          app.host.log.error({ err: error }, 'The server could not start.');
          response.writeHead(500).end();
        },
      );
    },
    close: () => connections.drainUntil(router.close()),
  };
}

async function listen(router: FastifyInstance, address: ListenAddress): Promise<string> {
  const { port = 4000, host = '127.0.0.1' } = address;
  await router.ready();
  try {
    await router.listen({ port, host });
  } catch (error) {
    const code = error instanceof Error && 'code' in error ? String(error.code) : '';
    const reason = LISTEN_FAILURES.get(code) ?? messageOf(error);
    const message = `Cannot listen on ${authorityOf(host, port)}: ${reason}.`;
    throw new AshlarError({ code: 'unavailable', message }, { cause: error });
  }
  const bound = router.server.address();
  return `http://${authorityOf(host, typeof bound === 'object' && bound ? bound.port : port)}`;
}
