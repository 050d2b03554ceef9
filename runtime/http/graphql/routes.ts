import { send, varyBy } from '../answer.js';
import type { Interface } from '../gateway.js';
import { refusal } from './errors.js';

/** Nothing of GraphQL is loaded until it is first asked for. */
export const graphqlRoutes: Interface = (router, gateway) => {
  let loading: Promise<typeof import('./serve.js')> | undefined;
  router.setErrorHandler((error, request, reply) => {
    // Fastify would hang up on a client that is still sending, which then never hears why.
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
