import type { FastifyInstance } from 'fastify';
import { send } from './response.js';
import type { Gateway } from './gateway.js';
import { PLAIN_JSON } from './media-types.js';

const headers = { 'cache-control': 'no-store' };

/**
 * Serves `/healthz` and `/readyz`. They need no token, because load balancers and supervisors have
 * none.
 */
export function healthRoutes(router: FastifyInstance, { app }: Pick<Gateway, 'app'>): void {
  router.get('/healthz', (_request, reply) => {
    send(reply, { status: 200, type: PLAIN_JSON, headers, body: '{"alive":true}' });
  });
  router.get('/readyz', async (_request, reply) => {
    const readiness = await app.readiness();
    const status = readiness.ready ? 200 : 503;
    send(reply, { status, type: PLAIN_JSON, headers, body: JSON.stringify(readiness) });
    return reply;
  });
}
