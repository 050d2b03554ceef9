import { explain } from '../actions/ask/explain.js';
import { castActor } from '../app/actor.js';
import { AshlarError } from '../errors/ashlar-error.js';
import { metaResponse } from '../http/response.js';
import type { RoutePlugin } from '../http/gateway.js';
import { badRequest } from '../http/http-error.js';
import { idAsInput } from '../http/jsonapi/ids.js';
import { resourceAt } from '../http/jsonapi/resources.js';
import { addEndpoint } from '../http/jsonapi/endpoint.js';
import { signToken } from '../http/tokens/sign.js';
import { RunAccess } from '../reactor/access.js';
import { findReactor } from '../reactor/new-run.js';
import { CallerRuns } from '../reactor/runs.js';
import { toRun } from '../reactor/view.js';
import { isObject, own, type JsonObject } from '../values/json.js';
import { whyStartView, whyView } from './describe/why.js';
import type { DevKey } from './dev-key.js';

// Tokens are short-lived, because other servers may trust the same secret. The page renews its
// token in time.
const TOKEN_LIFETIME_MS = 300_000;

/** Registers the routes that need the key. */
export function devRoutes(key: DevKey): RoutePlugin {
  return (router, gateway) => {
    const { secret = '' } = gateway.options;

    gateway.trust((headers) => {
      if (headers.authorization !== 'Console system') return undefined;
      key.check(headers);
      return { actor: null, system: true, tenant: headers['ashlar-tenant'] };
    });

    router.addHook('onRequest', ({ headers }, _reply, next) => {
      key.check(headers);
      next();
    });

    addEndpoint(router, gateway, '/console/token', {
      async POST({ model }, { body }) {
        const actor = castActor(model, body);
        const token = await signToken(model, actor, { secret, expiresMs: TOKEN_LIFETIME_MS });
        return metaResponse({ token });
      },
    });

    addEndpoint<'id'>(router, gateway, '/console/runs/:id', {
      async POST(_scope, { params }) {
        const runs = new CallerRuns(gateway.app.engine, { actor: null, system: true });
        return metaResponse({ run: toRun(await runs.get(params.id)) });
      },
    });

    addEndpoint<'name'>(router, gateway, '/console/pages/:name', {
      POST(_scope, { params }) {
        const [read] = gateway.app.hooks.all.flatMap(
          ({ devPages = {} }) => own(devPages, params.name) ?? [],
        );
        if (read === undefined)
          throw new AshlarError({ code: 'not_found', message: 'The console has no such page.' });
        return Promise.resolve(metaResponse(read()));
      },
    });

    addEndpoint(router, gateway, '/console/why', {
      async POST(scope, { body }) {
        const { plural, action, id, input } = parseWhyRequest(body);
        const resource = resourceAt(scope.model, plural);
        const request = { resource, action, input, id: id && idAsInput(resource, id) };
        return metaResponse(whyView(await explain(scope, request)));
      },
    });

    addEndpoint<'name'>(router, gateway, '/console/why/:name', {
      POST(scope, { params }) {
        const access = new RunAccess(scope.model, scope.caller, scope.host.clock);
        const explanation = access.explainStart(findReactor(scope, params.name));
        return Promise.resolve(metaResponse(whyStartView(explanation)));
      },
    });
  };
}

function parseWhyRequest(body: unknown): {
  plural: string;
  action: string;
  id?: string;
  input?: JsonObject;
} {
  const { plural, action, id, input } = isObject(body) ? body : ({} as JsonObject);
  const isNamed = typeof plural === 'string' && typeof action === 'string';
  if (
    isNamed &&
    (id === undefined || typeof id === 'string') &&
    (input === undefined || isObject(input))
  ) {
    return { plural, action, id, input };
  }
  throw badRequest('The body must have "plural" and "action", and may have "id" and "input".');
}
