import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { ServedApp } from '../app/served-app.js';
import type { Model } from '../model/model.js';
import { isObject } from '../values/json.js';
import { publicPath } from './api-path.js';
import { extensionRouteOf } from './extension-routes.js';
import { resourcesByPlural } from './jsonapi/resources.js';

/** Logs a line for each response. Headers, bodies and query strings may be secret, and stay out. */
export function logAccess(router: FastifyInstance, app: ServedApp): void {
  router.addHook('onResponse', (request, reply, done) => {
    const line = {
      method: request.method,
      path: loggedPath(request, app.model),
      status: reply.statusCode,
      duration_ms: Math.round(reply.elapsedTime * 10) / 10,
      remote_address: request.socket.remoteAddress,
    };
    app.host.log.info(line, 'request');
    done();
  });
}

/**
 * Returns the path to log. If the resource's key is sensitive, the route pattern with `:id` is
 * logged instead.
 */
function loggedPath(request: FastifyRequest, model: Model): string {
  const { url, params, routeOptions } = request;
  const route = extensionRouteOf(request);
  // The parameters of an extension's route may be secrets, such as the token in a link.
  if (route && !route.logsPath) return route.path;
  const path = url.replace(/[?#].*/s, '');
  const plural = isObject(params) ? params.plural : undefined;
  const resources = resourcesByPlural(model);
  const resource = resources.get(typeof plural === 'string' ? plural : (path.split('/')[2] ?? ''));
  if (!resource?.primaryKey.some((key) => key.type.sensitive)) return publicPath(request.raw, path);
  const pattern = routeOptions.url ?? '/api/:plural/*';
  return publicPath(request.raw, pattern.replace(':plural', resource.plural));
}
