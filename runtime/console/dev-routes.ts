import { castActor } from '../app/actor.js';
import { metaAnswer } from '../http/answer.js';
import type { Interface } from '../http/gateway.js';
import { route } from '../http/jsonapi/route.js';
import { signToken } from '../http/tokens/sign.js';
import type { DevKey } from './dev-key.js';

// The secret may be one that other servers trust. The page asks for a new token in time.
const TOKEN_LIFETIME_MS = 300_000;

/** What only the key opens. */
export function devRoutes(key: DevKey): Interface {
  return (router, gateway) => {
    const { secret = '' } = gateway.options;

    router.addHook('onRequest', ({ headers }, _reply, next) => {
      key.check(headers);
      next();
    });

    route(router, gateway, '/console/token', {
      async POST({ model }, { body }) {
        const actor = castActor(model, body);
        const token = await signToken(model, actor, { secret, expiresMs: TOKEN_LIFETIME_MS });
        return metaAnswer({ token });
      },
    });
  };
}
