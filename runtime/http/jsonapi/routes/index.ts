import type { RoutePlugin } from '../../gateway.js';
import { runOperations } from '../atomic/batch.js';
import { addEndpoint } from '../endpoint.js';
import {
  serveAggregate,
  serveCollection,
  serveNamed,
  serveNamedOnRecord,
  serveRecord,
} from './actions.js';
import { serveCan, serveCanOnRecord } from './can.js';
import { readLinkage, readRelated, writeLinkage } from './relationships.js';

/**
 * Registers the JSON:API routes. Their patterns name no resource, so they stay valid across
 * reloads.
 */
export const jsonApiRoutes: RoutePlugin = (router, gateway) => {
  addEndpoint(router, gateway, '/api/:plural', serveCollection);
  addEndpoint(router, gateway, '/api/:plural/:id', serveRecord);
  addEndpoint(router, gateway, '/api/:plural/-/aggregate', serveAggregate);
  addEndpoint(router, gateway, '/api/:plural/-/can', { GET: serveCan });
  addEndpoint(router, gateway, '/api/:plural/:id/-/can', { GET: serveCanOnRecord });
  addEndpoint(router, gateway, '/api/:plural/-/:action', serveNamed);
  addEndpoint(router, gateway, '/api/:plural/:id/-/:action', serveNamedOnRecord);
  addEndpoint(router, gateway, '/api/:plural/:id/:relationship', { GET: readRelated });
  addEndpoint(router, gateway, '/api/:plural/:id/relationships/:relationship', {
    GET: readLinkage,
    POST: writeLinkage('append'),
    PATCH: writeLinkage('replace'),
    DELETE: writeLinkage('remove'),
  });
  addEndpoint(router, gateway, '/api/-/operations', { POST: runOperations });
};
