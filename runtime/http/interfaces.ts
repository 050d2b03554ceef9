import type { Interface } from './gateway.js';
import { healthRoutes } from './health.js';

/** All that the server serves. */
export const INTERFACES: readonly Interface[] = [healthRoutes];
