import type { FastifyInstance } from 'fastify';
import { send } from './answer.js';
import type { Gateway } from './gateway.js';
import { PLAIN_JSON } from './media-types.js';

const headers = { 'cache-control': 'no-store' };

/** For load balancers and supervisors, which carry no token. */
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
