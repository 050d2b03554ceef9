import type { Model } from '../model/model.js';
import { send } from './response.js';
import { baseUrlOf } from './base-url.js';
import type { RoutePlugin } from './gateway.js';
import { PLAIN_JSON } from './media-types.js';

const headers = { 'cache-control': 'no-cache' };

/**
 * Serves `/openapi.json`. The document is the same for every caller, and is built on the first
 * request for each model.
 */
export const openApiRoutes: RoutePlugin = (router, { app }) => {
  const texts = new WeakMap<Model, string>();
  router.get('/openapi.json', async (request, reply) => {
    const { openApiDocument } = await import('../generate/openapi/document.js');
    const { model } = app;
    const text = texts.get(model) ?? JSON.stringify(openApiDocument(model));
    texts.set(model, text);
    const servers = JSON.stringify([{ url: baseUrlOf(request.raw) }]);
    const body = `${text.slice(0, -1)},"servers":${servers}}`;
    send(reply, { status: 200, type: PLAIN_JSON, headers, body });
    return reply;
  });
};
