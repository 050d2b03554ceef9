import type { FastifyReply, FastifyRequest } from 'fastify';
import { AshlarError } from '../errors/ashlar-error.js';
import type { RoutePlugin } from '../http/gateway.js';
import { addEndpoint, type Endpoint } from '../http/jsonapi/endpoint.js';
import { PLAIN_JSON } from '../http/media-types.js';
import { metaResponse, send } from '../http/response.js';
import { loadAssets, type ConsoleAsset } from './assets.js';
import { serveBulk } from './bulk-route.js';
import { callerView } from './describe/caller.js';
import { KEY_HEADER, keyError, type DevKey } from './dev-key.js';
import { devRoutes } from './dev-routes.js';
import { serveImport } from './import-route.js';
import { pageHtml, SECURITY_HEADERS } from './page.js';
import { stateText, tagOf } from './state.js';

/**
 * Registers the console's routes. Without a key, the console can do only what any client of the API
 * can.
 */
export function consoleRoutes(key: DevKey | undefined): RoutePlugin {
  return (router, gateway) => {
    let loading: Promise<ReadonlyMap<string, ConsoleAsset>> | undefined;
    const assets = () => (loading ??= loadAssets());

    router.addHook('onRequest', (_request, reply, next) => {
      // The CORS origins that an app allows apply only to its API.
      reply.removeHeader('access-control-allow-origin');
      reply.headers({ ...SECURITY_HEADERS, 'cache-control': 'no-store' });
      next();
    });

    router.get('/console', async ({ url }, reply) => {
      const folder = /^[^?]*\/(\?|$)/.test(url) ? 'assets/' : 'console/assets/';
      const body = pageHtml(folder, (await assets()).keys());
      send(reply, { status: 200, type: 'text/html; charset=utf-8', body });
      return reply;
    });

    router.get<{ Params: { '*': string } }>('/console/assets/*', async (request, reply) => {
      const asset = (await assets()).get(request.params['*']);
      reply.header('cache-control', 'no-cache');
      if (asset === undefined) reply.callNotFound();
      else sendIfChanged(request, reply, asset.tag, asset.type, () => asset.body);
      return reply;
    });

    router.get('/console/model', (request, reply) => {
      const withKey = request.headers[KEY_HEADER] !== undefined;
      if (withKey && key === undefined) throw keyError('This server has no key.');
      if (withKey) key?.check(request.headers);
      const { app } = gateway;
      sendIfChanged(request, reply, tagOf(app, withKey), PLAIN_JSON, () => stateText(app, withKey));
    });

    addEndpoint(router, gateway, '/console/bulk/:plural/:action', { POST: onlyWithApi(serveBulk) });
    addEndpoint(router, gateway, '/console/import/:plural/:action', {
      POST: onlyWithApi(serveImport),
    });

    addEndpoint(router, gateway, '/console/caller', {
      GET: async ({ caller }) =>
        metaResponse({ caller: await callerView(gateway.app.hooks, caller) }),
    });

    if (key !== undefined) router.register(async (context) => devRoutes(key)(context, gateway));
  };
}

/** An app that has turned its API off must not take writes through the console's routes. */
function onlyWithApi<Name extends string>(endpoint: Endpoint<Name>): Endpoint<Name> {
  return (scope, request) => {
    if (scope.model.app.apiPath !== undefined) return endpoint(scope, request);
    throw new AshlarError({ code: 'not_found', message: 'The app serves no API.' });
  };
}

function sendIfChanged(
  request: FastifyRequest,
  reply: FastifyReply,
  etag: string,
  type: string,
  write: () => string,
): void {
  const isKnown = request.headers['if-none-match']?.includes(etag) === true;
  const headers = { etag };
  send(reply, isKnown ? { status: 304, headers } : { status: 200, headers, type, body: write() });
}
