import type { FastifyInstance } from 'fastify';
import { collectDefaultMetrics, Registry } from 'prom-client';
import type { AppRuntime } from '../../app/app-runtime.js';
import { send } from '../response.js';
import { measureDatabase, measurePlans } from './database.js';
import { measureActions, measureRequests, measureRuns } from './work.js';

const headers = { 'cache-control': 'no-store' };

/**
 * Starts measuring, and gives `/metrics` for any number of servers. The hooks and listeners exist
 * only from here on, so it is free when off.
 */
export function startMetrics(runtime: AppRuntime): (router: FastifyInstance) => void {
  const registry = new Registry();
  const countRequest = measureRequests(registry);
  measureActions(registry, runtime);
  measureRuns(registry, runtime);
  measureDatabase(registry, runtime);
  measurePlans(registry, runtime);
  collectDefaultMetrics({ register: registry });
  return (router) => {
    router.addHook('onResponse', countRequest);
    router.get('/metrics', async (_request, reply) => {
      const body = await registry.metrics();
      send(reply, { status: 200, type: registry.contentType, headers, body });
      return reply;
    });
  };
}
