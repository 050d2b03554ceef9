// Every label is a name from the manifests or from a fixed list, so that no caller can add a series.
import type { onResponseHookHandler } from 'fastify';
import type { Registry } from 'prom-client';
import type { AppEvents } from '../../app/api/app.js';
import type { AppRuntime } from '../../app/app-runtime.js';
import { ERROR_CODES } from '../../errors/ashlar-error.js';
import { counter, level, timer } from './instruments.js';

export function measureRequests(registry: Registry): onResponseHookHandler {
  const requests = counter(
    registry,
    ['ashlar_http_requests_total', 'Requests that were answered.'],
    ['method', 'route', 'status'],
  );
  const durations = timer(
    registry,
    ['ashlar_http_request_duration_seconds', 'How long requests took.'],
    ['method', 'route'],
  );
  return ({ method, routeOptions }, reply, done) => {
    const route = routeOptions.url ?? 'none';
    requests.inc({ method, route, status: reply.statusCode });
    durations.observe({ method, route }, reply.elapsedTime / 1000);
    done();
  };
}

export function measureActions(registry: Registry, { listeners }: AppRuntime): void {
  const calls = counter(
    registry,
    ['ashlar_actions_total', 'Calls of actions.'],
    ['resource', 'action', 'outcome'],
  );
  const durations = timer(
    registry,
    ['ashlar_action_duration_seconds', 'How long actions took.'],
    ['resource', 'action'],
  );
  listeners.add(
    'action:stop',
    ({ resource, action, outcome, duration }: AppEvents['action:stop']) => {
      const isKnown = outcome === 'ok' || ERROR_CODES.includes(outcome);
      calls.inc({ resource, action, outcome: isKnown ? outcome : 'other' });
      durations.observe({ resource, action }, duration / 1000);
    },
  );
}

/** A step's name is no label: in a `map` it holds an index, and code may add steps. */
export function measureRuns(registry: Registry, { listeners, engine }: AppRuntime): void {
  const runs = counter(
    registry,
    ['ashlar_runs_total', 'Runs that ended or were put down.'],
    ['reactor', 'status'],
  );
  const durations = timer(
    registry,
    ['ashlar_run_duration_seconds', 'How long runs were worked on at a stretch.'],
    ['reactor'],
  );
  const retries = counter(
    registry,
    ['ashlar_step_retries_total', 'Steps that were tried again.'],
    ['reactor'],
  );
  level(
    registry,
    ['ashlar_runs_active', 'Runs that this process works on.'],
    () => engine.worker.size,
  );
  listeners.add('run:stop', ({ reactor, outcome, duration }: AppEvents['run:stop']) => {
    runs.inc({ reactor, status: outcome });
    durations.observe({ reactor }, duration / 1000);
  });
  listeners.add('step:retry', ({ reactor }: AppEvents['step:retry']) => retries.inc({ reactor }));
}
