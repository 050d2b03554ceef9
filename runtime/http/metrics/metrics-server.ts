import Fastify from 'fastify';
import type { AppRuntime } from '../../app/app-runtime.js';
import { ConnectionDrainer } from '../connections.js';
import { healthRoutes } from '../health.js';
import { listen, type ListenAddress } from '../server.js';
import { startMetrics } from './serve-metrics.js';

/** For a process that serves no API: its metrics and health, until the app closes. Gives the URL. */
export function listenForMetrics(runtime: AppRuntime, address: ListenAddress): Promise<string> {
  const router = Fastify();
  startMetrics(runtime)(router);
  healthRoutes(router, { app: runtime });
  const connections = new ConnectionDrainer(router.server);
  runtime.onClose(() => connections.drainUntil(router.close()));
  return listen(router, address);
}
