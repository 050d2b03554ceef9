import { send, varyBy } from '../response.js';
import type { RoutePlugin } from '../gateway.js';
import { requestErrorResponse } from './errors.js';

/** Serves `/graphql`. The GraphQL code is loaded on the first request. */
export const graphqlRoutes: RoutePlugin = (router, gateway) => {
  let loading: Promise<typeof import('./serve.js')> | undefined;
  router.setErrorHandler((error, request, reply) => {
    // Fastify would close the connection of a client that is still sending, and the client would
    // never see the error.
    reply.removeHeader('connection');
    send(reply, requestErrorResponse(gateway, request, error));
  });
  router.all('/graphql', async (request, reply) => {
    varyBy(reply, 'Accept');
    const { serve } = await (loading ??= import('./serve.js'));
    await serve(gateway, request, reply);
    return reply;
  });
};
