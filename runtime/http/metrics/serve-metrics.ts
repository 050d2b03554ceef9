import type { FastifyInstance } from 'fastify';
import { collectDefaultMetrics, Registry } from 'prom-client';
import type { AppRuntime } from '../../app/app-runtime.js';
import { send } from '../answer.js';
import { measureDatabase, measurePlans } from './database.js';
import { measureActions, measureRequests, measureRuns } from './work.js';

const headers = { 'cache-control': 'no-store' };

/** Serves `/metrics`. Its hooks and listeners exist only from here on, so it is free when off. */
export function serveMetrics(router: FastifyInstance, runtime: AppRuntime): void {
  const registry = new Registry();
  measureRequests(registry, router);
  measureActions(registry, runtime);
  measureRuns(registry, runtime);
  measureDatabase(registry, runtime);
  measurePlans(registry, runtime);
  collectDefaultMetrics({ register: registry });
  router.get('/metrics', async (_request, reply) => {
    const body = await registry.metrics();
    send(reply, { status: 200, type: registry.contentType, headers, body });
    return reply;
  });
}
