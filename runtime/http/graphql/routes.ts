import { send, varyBy } from '../answer.js';
import type { Interface } from '../gateway.js';
import { refusal } from './errors.js';

/** Serves `/graphql`. The GraphQL code is loaded on the first request. */
export const graphqlRoutes: Interface = (router, gateway) => {
  let loading: Promise<typeof import('./serve.js')> | undefined;
  router.setErrorHandler((error, request, reply) => {
    // Fastify would close the connection of a client that is still sending, and the client would
    // never see the error.
    reply.removeHeader('connection');
    send(reply, refusal(gateway, request, error));
  });
  router.all('/graphql', async (request, reply) => {
    varyBy(reply, 'Accept');
    const { serve } = await (loading ??= import('./serve.js'));
    send(reply, await serve(gateway, request));
    return reply;
  });
};
