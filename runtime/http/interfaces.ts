import { callRoutes } from './calls/routes.js';
import type { RoutePlugin } from './gateway.js';
import { graphqlRoutes } from './graphql/routes.js';
import { healthRoutes } from './health.js';
import { jsonApiRoutes } from './jsonapi/routes/index.js';
import { runRoutes } from './jsonapi/runs.js';
import { openApiRoutes } from './openapi.js';

/** The sets of routes that every server has. */
export const ROUTE_PLUGINS: readonly RoutePlugin[] = [
  healthRoutes,
  jsonApiRoutes,
  runRoutes,
  callRoutes,
  openApiRoutes,
  graphqlRoutes,
];
