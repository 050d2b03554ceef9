import type { Interface } from './gateway.js';
import { healthRoutes } from './health.js';
import { jsonApiRoutes } from './jsonapi/routes/index.js';

/** All that the server serves. */
export const INTERFACES: readonly Interface[] = [healthRoutes, jsonApiRoutes];
