import Fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import type { ServedApp } from '../app/served-app.js';
import { AshlarError } from '../errors/ashlar-error.js';
import { logAccess } from './access-log.js';
import { isApiAbsent, routedUrl } from './api-path.js';
import { checkHost } from './base-url.js';
import { Forms } from './body/forms.js';
import { BodyMemoryBudget } from './body/memory-budget.js';
import { readBody } from './body/read-body.js';
import { connectionOptions, limitSlowReaders } from './connections.js';
import { allowOrigin, isPreflight } from './cors.js';
import { errorResponse } from './error-response.js';
import { extensionRouteOf, ExtensionRoutes } from './extension-routes.js';
import type { Gateway } from './gateway.js';
import { healthRoutes } from './health.js';
import { badRequest } from './http-error.js';
import { ROUTE_PLUGINS } from './interfaces.js';
import { keepQueryText } from './query-string.js';
import { NO_CONTENT, send } from './response.js';

/**
 * Creates the Fastify instance, with what all routes share: body parsing, CORS, error handling and
 * logging.
 */
export function createRouter(gateway: Gateway): FastifyInstance {
  const { app, options } = gateway;
  const forms = new Forms(gateway);
  const router = Fastify({
    ...connectionOptions(app.model.app.limits),
    requestTimeout: forms.requestTimeout,
    // A request that reaches a stopping server on an open connection is still served.
    return503OnClosing: false,
    rewriteUrl: (request) => routedUrl(request, app.model),
    routerOptions: {
      ignoreTrailingSlash: true,
      maxParamLength: Number.MAX_SAFE_INTEGER,
      querystringParser: keepQueryText,
    },
    schemaController: {
      compilersFactory: { buildValidator: noSchemas, buildSerializer: noSchemas },
    },
    frameworkErrors(_error, request, reply) {
      allowOrigin(request, reply, app);
      send(reply, errorResponse(badRequest('The path is not valid percent-encoded UTF-8.')));
    },
  });

  limitSlowReaders(router.server);

  const memoryBudget = new BodyMemoryBudget();
  const extensionRoutes = new ExtensionRoutes(gateway, memoryBudget);
  router.addHook('preClose', (done) => {
    gateway.stop();
    done();
  });
  router.addHook('onRequest', (request, reply, next) => {
    allowOrigin(request, reply, app);
    checkHost(request.raw);
    memoryBudget.register(request.raw, reply.raw);
    const timer = forms.limitTime(request);
    if (isPreflight(request)) send(reply, NO_CONTENT);
    else if (extensionRoutes.serve(request, reply)) return;
    else if (isApiAbsent(request, app.model)) refuseUnknownPath(reply, app);
    else {
      const reading = forms.read(request, reply, timer);
      if (reading) reading.then(() => next(), next);
      else next();
    }
  });
  if (options.accessLog) logAccess(router, app);
  if (app.hooks.all.some((hooks) => 'onResponse' in hooks)) reportResponses(router, app);

  router.removeAllContentTypeParsers();
  router.addContentTypeParser(
    '*',
    async ({ raw }: FastifyRequest) =>
      forms.inputOf(raw) ?? readBody(raw, app.model.app.limits, memoryBudget),
  );

  router.setNotFoundHandler((_request, reply) => refuseUnknownPath(reply, app));
  router.setErrorHandler((error, _request, reply) => {
    // Fastify would close the connection of a client that is still sending, and the client would
    // never see the error.
    reply.removeHeader('connection');
    send(reply, gateway.handleError(error));
  });

  for (const addRoutes of options.operationalOnly ? [healthRoutes] : ROUTE_PLUGINS) {
    router.register(async (context) => addRoutes(context, gateway));
  }
  return router;
}

function reportResponses(router: FastifyInstance, app: ServedApp): void {
  router.addHook('onResponse', (request, { statusCode: status, elapsedTime: duration }, done) => {
    const route = extensionRouteOf(request)?.path ?? request.routeOptions.url;
    for (const hooks of app.hooks.all)
      hooks.onResponse?.({ method: request.method, route, status, duration });
    done();
  });
}

function refuseUnknownPath(reply: FastifyReply, { model }: ServedApp): void {
  const { apiPath } = model.app;
  const records = apiPath === undefined ? '' : `records are under ${apiPath}/PLURAL, and `;
  const error = new AshlarError({
    code: 'not_found',
    message: 'Nothing is served at this address.',
    hint: `${records}/openapi.json lists the routes`,
  });
  send(reply, errorResponse(error));
}

/** Replaces Fastify's schema compilers, which are slow to load and which no route uses. */
function noSchemas(): never {
  throw new Error('A route may not have a schema.');
}
