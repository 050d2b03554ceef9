import { collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import type { AppEvents } from '../api.js';
import {
  ERROR_CODES,
  type ExtensionRuntime,
  type ResponseSummary,
  type RouteResponse,
} from '../internal-api.js';
import { counter, level, timer, total } from './instruments.js';

export interface Collector {
  readonly countResponse: (response: ResponseSummary) => void;
  scrape(): Promise<RouteResponse>;
}

/** Starts to measure an app. */
export function createCollector(runtime: ExtensionRuntime): Collector {
  const registry = new Registry();
  const countResponse = measureRequests(registry);
  measureActions(registry, runtime);
  measureRuns(registry, runtime);
  measureDatabase(registry, runtime);
  const measureSources = sourceGauges(registry, runtime);
  measurePlans(registry, runtime);
  collectDefaultMetrics({ register: registry });
  const headers = { 'content-type': registry.contentType, 'cache-control': 'no-store' };
  return {
    countResponse,
    async scrape() {
      await measureSources();
      return { status: 200, headers, body: await registry.metrics() };
    },
  };
}
// Every label is a name from the manifests or from a fixed list, so that no caller can add a series.

function measureRequests(registry: Registry): Collector['countResponse'] {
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
  return ({ method, route = 'none', status, duration }) => {
    requests.inc({ method, route, status });
    durations.observe({ method, route }, duration / 1000);
  };
}

function measureActions(registry: Registry, { listeners }: ExtensionRuntime): void {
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
function measureRuns(registry: Registry, { listeners, engine }: ExtensionRuntime): void {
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

function measureDatabase(registry: Registry, { db }: ExtensionRuntime): void {
  total(registry, ['ashlar_statements_total', 'SQL statements.'], () => db.stats().statements);
  level(registry, ['ashlar_pool_open', 'Open connections.'], () => db.stats().open);
  level(registry, ['ashlar_pool_used', 'Connections in use.'], () => db.stats().used);
  level(registry, ['ashlar_pool_waiting', 'Waits for a connection.'], () => db.stats().waiting);
}

/** Returns the function that measures the sources other than `main`, before a scrape. */
function sourceGauges(registry: Registry, runtime: ExtensionRuntime): () => Promise<void> {
  const gauge = (name: string, help: string) =>
    new Gauge({ name, help, labelNames: ['source'], registers: [registry] });
  const up = gauge('ashlar_source_up', 'Whether a source answers.');
  const statements = counter(
    registry,
    ['ashlar_source_statements_total', 'SQL statements of a source.'],
    ['source'],
  );
  const pools = {
    open: gauge('ashlar_source_pool_open', 'Open connections of a source.'),
    used: gauge('ashlar_source_pool_used', 'Connections of a source in use.'),
    waiting: gauge('ashlar_source_pool_waiting', 'Waits for a connection of a source.'),
  };
  return async () => {
    const health = await runtime.dataSources.health();
    for (const metric of [up, statements, ...Object.values(pools)]) metric.reset();
    for (const { name: source, isUp, stats } of health) {
      up.set({ source }, Number(isUp));
      if (stats === undefined) continue;
      statements.inc({ source }, stats.statements);
      for (const key of ['open', 'used', 'waiting'] as const)
        pools[key].set({ source }, stats[key]);
    }
  };
}

function measurePlans(registry: Registry, runtime: ExtensionRuntime): void {
  // A reload starts a new cache, but a counter must not go down.
  const retired = { hits: 0, misses: 0 };
  let current = runtime.plans.counts;
  runtime.reloader.afterEach(() => {
    if (current === runtime.plans.counts) return;
    retired.hits += current.hits;
    retired.misses += current.misses;
    current = runtime.plans.counts;
  });
  const hits = () => retired.hits + current.hits;
  const misses = () => retired.misses + current.misses;
  total(registry, ['ashlar_plan_cache_hits_total', 'Plans that were found.'], hits);
  total(registry, ['ashlar_plan_cache_misses_total', 'Plans that had to be made.'], misses);
  level(registry, ['ashlar_plan_cache_size', 'Shapes that have a plan.'], () => runtime.plans.size);
}
