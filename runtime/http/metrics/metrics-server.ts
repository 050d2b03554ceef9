import Fastify from 'fastify';
import type { AppRuntime } from '../../app/app-runtime.js';
import { Connections } from '../connections.js';
import { healthRoutes } from '../health.js';
import { listen, type Address } from '../server.js';
import { startMetrics } from './serve-metrics.js';

/** For a process that serves no API: its metrics and health, until the app closes. Gives the URL. */
export function listenForMetrics(runtime: AppRuntime, address: Address): Promise<string> {
  const router = Fastify();
  startMetrics(runtime)(router);
  healthRoutes(router, { app: runtime });
  const connections = new Connections(router.server);
  runtime.onClose(() => connections.drainUntil(router.close()));
  return listen(router, address);
}
