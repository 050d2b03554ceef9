import type { Scope } from '../../actions/scope.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { Engine } from '../../reactor/engine.js';
import type { StoredRun } from '../../reactor/journal/store.js';
import { CallerRuns } from '../../reactor/runs.js';
import { toRun } from '../../reactor/view.js';
import { PATIENCE } from '../../reactor/worker/follow.js';
import { isObject, type Json } from '../../values/json.js';
import { metaAnswer, type Answer } from '../answer.js';
import { baseUrlOf } from '../base-url.js';
import { errorObject } from '../error-answer.js';
import type { Interface } from '../gateway.js';
import { badRequest, HttpError, toPointer } from '../http-error.js';
import { parametersOf } from '../query-string.js';
import { refuseParameters } from './query/parameter-names.js';
import { route, type Endpoint, type Later, type RouteRequest } from './route.js';
import { listRuns } from './runs-list.js';

export const runRoutes: Interface = (router, gateway) => {
  const { engine } = gateway.app;
  const runsOf = (scope: Scope) => new CallerRuns(engine, scope.caller);
  const steer =
    (tell: (runs: CallerRuns, request: RouteRequest<'id' | 'name'>) => Promise<StoredRun>) =>
    async (scope: Scope, request: RouteRequest<'id' | 'name'>): Promise<Later> => {
      refuseParameters(parametersOf(request));
      const runs = runsOf(scope);
      const told = await tell(runs, request);
      return async () => runAnswer(runs.visible(await restOf(engine, told, request)));
    };
  const read: Endpoint<'id'> = async (scope, request) => {
    refuseParameters(parametersOf(request));
    return runAnswer(await runsOf(scope).get(request.params.id));
  };

  route<'name'>(router, gateway, '/api/-/reactors/:name', {
    POST: (scope, request) => start(engine, scope, request),
  });
  route(router, gateway, '/api/-/runs', {
    GET: (scope, request) => listRuns(runsOf(scope), request),
  });
  route(router, gateway, '/api/-/runs/:id', { GET: read });
  route(router, gateway, '/api/-/runs/:id/resume', {
    POST: steer((runs, { params }) => runs.resume(params.id)),
  });
  route(router, gateway, '/api/-/runs/:id/cancel', {
    POST: steer((runs, { params }) => runs.cancel(params.id)),
  });
  route(router, gateway, '/api/-/runs/:id/signals/:name', {
    POST: steer((runs, { params, body }) =>
      runs.signal(params.id, params.name, (body ?? null) as Json),
    ),
  });
};

function runAnswer(run: StoredRun): Answer {
  return metaAnswer({ run: toRun(run, true) });
}

function prefersAsync({ headers }: RouteRequest): boolean {
  return /(^|,)\s*respond-async\s*($|[,;])/i.test(String(headers.prefer));
}

function restOf(engine: Engine, run: StoredRun, request: RouteRequest): Promise<StoredRun> {
  return prefersAsync(request) ? Promise.resolve(run) : engine.follow(run, PATIENCE.network);
}

async function start(engine: Engine, scope: Scope, request: RouteRequest<'name'>): Promise<Later> {
  const parameters = parametersOf(request);
  if (parameters.some(({ name }) => name === 'dry_run')) {
    throw badRequest('A reactor has no dry run.', { parameter: 'dry_run' });
  }
  refuseParameters(parameters);
  const { body = {}, headers, params } = request;
  if (!isObject(body)) throw badRequest("The body must be an object of the reactor's inputs.");
  const key = headers['idempotency-key']?.toString();
  if (key === '') throw badRequest('The Idempotency-Key header is empty.');
  const detach = prefersAsync(request);
  const run = await engine.begin(scope, params.name, body, { key, detach }).catch(pointIntoBody);
  const location = `${baseUrlOf(request.raw)}/api/-/runs/${run.id}`;
  return async () => startAnswer(await restOf(engine, run, request), location, detach);
}

function pointIntoBody(thrown: unknown): never {
  if (!(thrown instanceof AshlarError)) throw thrown;
  throw new HttpError(
    thrown.errors.map((error) => {
      const place =
        error.path?.split('/') ?? (error.field === undefined ? undefined : [error.field]);
      return { ...error, pointer: place && toPointer(place) };
    }),
    undefined,
    { cause: thrown },
  );
}

function startAnswer(stored: StoredRun, location: string, detached: boolean): Answer {
  const run = toRun(stored, true);
  const meta = { run };
  const hasEnded = ['succeeded', 'failed', 'undo_failed', 'cancelled'].includes(run.status);
  if (detached || !hasEnded) {
    const applied = detached ? { 'preference-applied': 'respond-async' } : undefined;
    return { ...metaAnswer(meta, 202), headers: { location, ...applied } };
  }
  if (run.status === 'succeeded') return metaAnswer(meta);
  const cancelled = { code: 'run_state', message: 'The run was cancelled.' };
  const errors = (run.errors.length > 0 ? run.errors : [cancelled]).map(({ code, message }) =>
    errorObject({ code: code as AshlarError['code'], message }),
  );
  return { status: Number(errors[0]?.status), body: JSON.stringify({ errors, meta }) };
}
