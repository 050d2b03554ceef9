import type { Scope } from '../../actions/scope.js';
import { AshlarError } from '../../errors/ashlar-error.js';
import type { ResumeOptions } from '../../model/run.js';
import type { RunEngine } from '../../reactor/engine.js';
import type { StoredRun } from '../../reactor/journal/store.js';
import { CallerRuns } from '../../reactor/runs.js';
import { toRun, toStartedRun, type ShownRun } from '../../reactor/view.js';
import { WAIT_LIMITS } from '../../reactor/worker/wait-for-run.js';
import { isObject, type Json } from '../../values/json.js';
import { metaResponse, type HttpResponse } from '../response.js';
import { apiLink } from '../api-path.js';
import { errorObject } from '../error-response.js';
import type { RoutePlugin } from '../gateway.js';
import { badRequest, HttpError, toPointer } from '../http-error.js';
import { parametersOf } from '../query-string.js';
import { refuseParameters } from './query/parameter-names.js';
import {
  addEndpoint,
  type Endpoint,
  type DeferredResponse,
  type JsonApiRequest,
} from './endpoint.js';
import { listRuns } from './runs-list.js';

/** How often an open stream reads its run again. A run of any other status has ended for good. */
const POLL_MS: Partial<Record<StoredRun['status'], number>> = {
  pending: 250,
  running: 250,
  undoing: 250,
  waiting: 1000,
  halted: 1000,
  undo_failed: 1000,
};

export const runRoutes: RoutePlugin = (router, gateway) => {
  const { engine } = gateway.app;
  const runsOf = (scope: Scope) => new CallerRuns(engine, scope.caller);
  const steer =
    (tell: (runs: CallerRuns, request: JsonApiRequest<'id' | 'name'>) => Promise<StoredRun>) =>
    async (scope: Scope, request: JsonApiRequest<'id' | 'name'>): Promise<DeferredResponse> => {
      refuseParameters(parametersOf(request));
      const runs = runsOf(scope);
      const told = await tell(runs, request);
      return async () => runResponse(runs.visible(await awaitRun(engine, told, request)));
    };
  const read: Endpoint<'id'> = async (scope, request) => {
    refuseParameters(parametersOf(request));
    const run = await runsOf(scope).get(request.params.id);
    const pollMs = POLL_MS[run.status];
    if (pollMs !== undefined) scope.observer?.needsPolling(pollMs);
    return runResponse(run);
  };

  addEndpoint<'name'>(router, gateway, '/api/-/reactors/:name', {
    POST: (scope, request) => start(engine, scope, request),
  });
  addEndpoint(router, gateway, '/api/-/runs', {
    GET: (scope, request) => listRuns(runsOf(scope), request),
  });
  addEndpoint(router, gateway, '/api/-/runs/:id', { GET: read });
  addEndpoint(router, gateway, '/api/-/runs/:id/resume', {
    POST: steer((runs, { params, body }) => runs.resume(params.id, resumeOptionsOf(body))),
  });
  addEndpoint(router, gateway, '/api/-/runs/:id/cancel', {
    POST: steer((runs, { params }) => runs.cancel(params.id)),
  });
  addEndpoint(router, gateway, '/api/-/runs/:id/signals/:name', {
    POST: steer((runs, { params, body }) =>
      runs.signal(params.id, params.name, (body ?? null) as Json).catch(pointIntoBody),
    ),
  });
};

function resumeOptionsOf(body: unknown): ResumeOptions {
  if (!isObject(body)) return {};
  const stray = Object.keys(body).find((key) => key !== 'skip');
  if (stray === undefined) return body;
  throw badRequest('The body of a resume may have only "skip".', { pointer: toPointer([stray]) });
}

function runResponse(run: ShownRun): HttpResponse {
  return metaResponse({ run: toRun(run, true) });
}

function prefersAsync({ headers }: JsonApiRequest): boolean {
  return /(^|,)\s*respond-async\s*($|[,;])/i.test(String(headers.prefer));
}

function awaitRun(engine: RunEngine, run: StoredRun, request: JsonApiRequest): Promise<StoredRun> {
  return prefersAsync(request) ? Promise.resolve(run) : engine.waitFor(run, WAIT_LIMITS.network);
}

async function start(
  engine: RunEngine,
  scope: Scope,
  request: JsonApiRequest<'name'>,
): Promise<DeferredResponse> {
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
  const run = await engine.startRun(scope, params.name, body, { key, detach }).catch(pointIntoBody);
  const location = apiLink(request.raw, `/api/-/runs/${run.id}`);
  return async () => startResponse(await awaitRun(engine, run, request), location, detach);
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

function startResponse(stored: StoredRun, location: string, detached: boolean): HttpResponse {
  const run = toStartedRun(stored, true);
  const meta = { run };
  const hasEnded = ['succeeded', 'failed', 'undo_failed', 'cancelled'].includes(run.status);
  if (detached || !hasEnded) {
    const applied = detached ? { 'preference-applied': 'respond-async' } : undefined;
    return { ...metaResponse(meta, 202), headers: { location, ...applied } };
  }
  if (run.status === 'succeeded') return metaResponse(meta);
  const cancelled = { code: 'run_state', message: 'The run was cancelled.' };
  const errors = (run.errors.length > 0 ? run.errors : [cancelled]).map(({ code, message }) =>
    errorObject({ code: code as AshlarError['code'], message }),
  );
  return { status: Number(errors[0]?.status), body: JSON.stringify({ errors, meta }) };
}
