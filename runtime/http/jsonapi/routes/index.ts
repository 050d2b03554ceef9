import type { Interface } from '../../gateway.js';
import { runOperations } from '../atomic/batch.js';
import { route } from '../route.js';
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
export const jsonApiRoutes: Interface = (router, gateway) => {
  route(router, gateway, '/api/:plural', serveCollection);
  route(router, gateway, '/api/:plural/:id', serveRecord);
  route(router, gateway, '/api/:plural/-/aggregate', serveAggregate);
  route(router, gateway, '/api/:plural/-/can', { GET: serveCan });
  route(router, gateway, '/api/:plural/:id/-/can', { GET: serveCanOnRecord });
  route(router, gateway, '/api/:plural/-/:action', serveNamed);
  route(router, gateway, '/api/:plural/:id/-/:action', serveNamedOnRecord);
  route(router, gateway, '/api/:plural/:id/:relationship', { GET: readRelated });
  route(router, gateway, '/api/:plural/:id/relationships/:relationship', {
    GET: readLinkage,
    POST: writeLinkage('append'),
    PATCH: writeLinkage('replace'),
    DELETE: writeLinkage('remove'),
  });
  route(router, gateway, '/api/-/operations', { POST: runOperations });
};
